package guard

import (
	"context"
	"strings"
	"sync"
	"time"
)

const (
	shortTimeout  = 200 * time.Millisecond
	longTimeout   = 2200 * time.Millisecond
	probeInterval = 5 * time.Second
)

// instances decides which sessiond instance gets a call, and how long to wait for it.
type instances struct {
	endpoints []string
	caller    *caller
	log       *failureLog

	mu        sync.Mutex
	current   int    // The instance that replied last.
	wasSlow   bool   // Whether that reply needed the long wait.
	failed    []bool // Whether each instance failed its previous call.
	nextProbe time.Time
}

func newInstances(config Config, log *failureLog) *instances {
	s := &instances{caller: newCaller(config), log: log, failed: make([]bool, len(config.URLs))}
	for _, base := range config.URLs {
		s.endpoints = append(s.endpoints, strings.TrimRight(base, "/")+"/api/guard")
	}
	return s
}

// send makes one round: it tries each instance in turn until one replies.
func (s *instances) send(ctx context.Context, content call) (r *reply, err error) {
	s.probeIfDue(ctx, content.cursor)
	order, from := s.plan()
	for turn, index := range order {
		timeout, sentAt := shortTimeout, time.Now()
		if turn == len(order)-1 {
			timeout = longTimeout
		}
		if r, err = s.sendTo(ctx, index, content, timeout); err == nil {
			s.move(from, index, time.Since(sentAt) > shortTimeout)
			return r, nil
		}
	}
	s.move(from, order[len(order)-1], false) // Another instance then gets the long wait.
	return nil, err
}

// plan returns the instances to try, and the current one.
func (s *instances) plan() (order []int, current int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	start := s.current
	if s.wasSlow {
		start++ // It goes last. A call that it is still working on would delay the next one.
	}
	for step := range s.endpoints {
		order = append(order, (start+step)%len(s.endpoints))
	}
	// Do not spend the long wait on an instance that is probably down.
	if s.failed[order[len(order)-1]] && !s.failed[order[0]] {
		order = append(order, order[0])
	}
	return order, s.current
}

func (s *instances) sendTo(ctx context.Context, index int, content call, timeout time.Duration) (*reply, error) {
	if ctx.Err() != nil {
		return nil, ErrClosed
	}
	r, err := s.caller.send(ctx, s.endpoints[index], content, timeout)
	s.mu.Lock()
	s.failed[index] = err != nil
	s.mu.Unlock()
	if err != nil && ctx.Err() == nil {
		s.log.report(s.endpoints[index], "guard: a call to sessiond failed", "url", s.endpoints[index], "error", err)
	}
	return r, err
}

// move changes the current instance, unless a probe has changed it meanwhile.
func (s *instances) move(from, index int, wasSlow bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current != from {
		return
	}
	if s.current == 0 {
		s.nextProbe = time.Now().Add(probeInterval)
	}
	s.current, s.wasSlow = index, wasSlow
}

// probeIfDue looks for a preferred instance that has come back. No request waits for it, and its
// reply is not applied.
func (s *instances) probeIfDue(ctx context.Context, cursor string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current == 0 || time.Now().Before(s.nextProbe) {
		return
	}
	s.nextProbe = time.Now().Add(probeInterval)
	go func(earlier int) {
		for index := range earlier {
			if _, err := s.sendTo(ctx, index, call{cursor: cursor}, shortTimeout); err == nil {
				s.mu.Lock()
				s.current, s.wasSlow = min(index, s.current), false
				s.mu.Unlock()
				return
			}
		}
	}(s.current)
}
