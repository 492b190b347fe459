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
	first     int    // The instance that the next round starts with.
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
	order, last := s.plan()
	for turn, index := range order {
		timeout := shortTimeout
		if turn == len(order)-1 {
			timeout = longTimeout
		}
		if r, err = s.sendTo(ctx, index, content, timeout); err == nil {
			// Staying where the round began must not undo a probe that succeeded meanwhile.
			if index != order[0] {
				s.startWith(index)
			}
			return r, nil
		}
	}
	s.startWith(last) // Each instance gets the long wait in turn.
	return nil, err
}

// plan returns the instances to try, and the one before the first in the list's circular order.
func (s *instances) plan() (order []int, last int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for step := range s.endpoints {
		last = (s.first + step) % len(s.endpoints)
		order = append(order, last)
	}
	// Do not spend the long wait on an instance that is probably down.
	if s.failed[last] && !s.failed[s.first] {
		order = append(order, s.first)
	}
	return order, last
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

func (s *instances) startWith(index int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.first == 0 {
		s.nextProbe = time.Now().Add(probeInterval)
	}
	s.first = index
}

// probeIfDue looks for a preferred instance that has come back. No request waits for it, and its
// reply is not applied.
func (s *instances) probeIfDue(ctx context.Context, cursor string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.first == 0 || time.Now().Before(s.nextProbe) {
		return
	}
	s.nextProbe = time.Now().Add(probeInterval)
	go func(earlier int) {
		for index := range earlier {
			if _, err := s.sendTo(ctx, index, call{cursor: cursor}, shortTimeout); err == nil {
				s.startWith(index)
				return
			}
		}
	}(s.first)
}
