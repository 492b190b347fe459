package guard

import (
	"cmp"
	"context"
	"sync"
	"time"
)

// maxWait leaves time to respond within 5 seconds.
const maxWait = 4500 * time.Millisecond

// A lease is the time during which the cache may be used without a call (rule 5).
type lease struct {
	sentAt     instant
	length     time.Duration
	isRenewing bool
}

// A checker answers questions from the cache, or makes them wait for a call. Its calls are made in
// batches.go.
type checker struct {
	instances *instances
	log       *failureLog
	lifetime  context.Context // Calls use this, so that no request can cancel one that others share.
	cancel    context.CancelFunc

	mu           sync.RWMutex
	cache        *cache
	queues       queues
	cursor       string
	lease        lease
	wantsRenewal bool
	isCalling    bool
}

func newChecker(config Config) *checker {
	c := &checker{
		log:    newFailureLog(config.Logger),
		cache:  newCache(cmp.Or(config.CacheSize, defaultCacheSize)),
		queues: queues{unsent: map[question]*pending{}},
	}
	c.instances = newInstances(config, c.log)
	c.lifetime, c.cancel = context.WithCancel(context.Background())
	return c
}

func (c *checker) ask(ctx context.Context, q question) *answer {
	a, p := c.begin(q, false)
	if a != nil {
		return a
	}
	return c.wait(ctx, p, time.Now().Add(maxWait))
}

// begin returns an answer at once, or else a pending. Pass that to wait or to leave.
func (c *checker) begin(q question, isWatched bool) (*answer, *pending) {
	if a := c.answerUnderLease(q); a != nil {
		return a, nil
	}
	if short := q.shortened(); short != q {
		return c.begin(short, isWatched)
	}
	if c.lifetime.Err() != nil {
		return guardClosed, nil
	}
	if p := c.enqueue(q, isWatched); p != nil {
		return nil, p
	}
	c.log.report("overloaded", "guard: too many checks are waiting for sessiond")
	return overloaded, nil
}

// answerUnderLease is the path of nearly every request, so it takes only a read lock.
func (c *checker) answerUnderLease(q question) *answer {
	c.mu.RLock()
	at := now()
	a, held := c.cache.get(q, at), c.lease
	c.mu.RUnlock()

	age := held.sentAt.age(at)
	if a == nil || age >= held.length {
		return nil
	}
	if !held.isRenewing && age >= held.length/10*6 {
		c.renew(held)
	}
	return a
}

// renew starts a call before the lease ends, so that no request has to wait.
func (c *checker) renew(held lease) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lease == held {
		c.lease.isRenewing, c.wantsRenewal = true, true
		c.startCalling()
	}
}

func (c *checker) enqueue(q question, isWatched bool) *pending {
	c.mu.Lock()
	defer c.mu.Unlock()
	kind := queueForUnknown(q.credential)
	if c.cache.get(q, now()) != nil {
		kind = cachedQueue
	} else if isWatched || c.cache.wasValid(q.credential) {
		kind = wasValidQueue
	}
	p := c.queues.join(q, kind)
	c.startCalling()
	return p
}

func (c *checker) wait(ctx context.Context, p *pending, deadline time.Time) *answer {
	defer c.leave(p)
	timer := time.NewTimer(time.Until(deadline))
	defer timer.Stop()
	select {
	case <-p.done:
		return p.answer
	case <-timer.C:
		c.log.report("timeout", "guard: a check timed out while waiting for sessiond")
		return unreachable
	case <-c.lifetime.Done():
		return guardClosed
	case <-ctx.Done():
		return unavailable("The request was cancelled.", ctx.Err())
	}
}

func (c *checker) leave(p *pending) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.queues.leave(p)
}

func (c *checker) close() {
	c.mu.Lock()
	c.cancel()
	c.cache = newCache(0)
	c.mu.Unlock()
	c.instances.caller.close()
}
