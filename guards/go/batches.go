package guard

import (
	"errors"
	"slices"
	"time"
)

const retryPause = 50 * time.Millisecond

// A batch is the requests that wait for one call. They all arrived before it is sent (rule 6).
type batch struct {
	call   call
	asked  []*pending // One for each of the call's questions.
	cached []*pending
}

// startCalling needs the lock. Only one goroutine makes calls (rule 1), and it ends when idle.
func (c *checker) startCalling() {
	if c.isCalling {
		return
	}
	c.isCalling = true
	go func() {
		for b := c.nextBatch(); b != nil; b = c.nextBatch() {
			c.sendBatch(b)
		}
	}()
}

func (c *checker) nextBatch() *batch {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lifetime.Err() != nil || (c.queues.isEmpty() && !c.wantsRenewal) {
		c.isCalling = false
		return nil
	}
	c.wantsRenewal = false
	b := &batch{call: call{cursor: c.cursor}, cached: c.queues.takeCached()}
	b.asked = c.queues.takeQuestions(maxCallBytes - len(b.call.encode()))
	for _, p := range b.asked {
		b.call.questions = append(b.call.questions, p.encoded)
	}
	return b
}

// sendBatch follows rule 7. A renewal that nobody waits for is not tried twice.
func (c *checker) sendBatch(b *batch) {
	r, err := c.instances.send(c.lifetime, b.call)
	if err != nil && len(b.asked)+len(b.cached) > 0 {
		time.Sleep(retryPause)
		r, err = c.instances.send(c.lifetime, b.call)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.lifetime.Err() != nil:
		b.fail(guardClosed)
	case errors.Is(err, errWrongCredentials):
		b.fail(wrongCredentials)
	case err != nil:
		b.fail(unreachable)
	default:
		c.apply(b, r)
		c.answerBatch(b, r)
	}
}

func (b *batch) fail(a *answer) {
	for _, p := range slices.Concat(b.asked, b.cached) {
		p.resolve(a)
	}
}

// apply needs the lock, which makes it one atomic step (rule 3).
func (c *checker) apply(b *batch, r *reply) {
	if r.forgetAll {
		c.cache.forgetAll()
	}
	for _, id := range r.forgetSessions {
		c.cache.forgetSession(id)
	}
	for _, id := range r.forgetUsers {
		c.cache.forgetUser(id)
	}
	for i, p := range b.asked {
		c.cache.record(p.question, r.answers[i])
	}
	c.cursor = r.cursor
	c.lease = r.lease
	c.wantsRenewal = false
}

func (c *checker) answerBatch(b *batch, r *reply) {
	for i, p := range b.asked {
		p.resolve(r.answers[i])
	}
	at := now()
	for _, p := range b.cached {
		if a := c.cache.get(p.question, at); a != nil {
			p.resolve(a)
		} else if p.waiters > 0 {
			c.queues.push(p, wasValidQueue)
		}
	}
}
