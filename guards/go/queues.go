package guard

import (
	"container/list"
	"strings"
)

const (
	maxQueuedRequests = 50_000
	maxQueuedBytes    = 20 << 20
	maxMediumHeader   = 1500
)

// Requests wait in separate queues, so that a flood of one kind cannot block the others.
const (
	cachedQueue = iota // These need a call, but no question.
	wasValidQueue
	shortQueue
	mediumQueue
	longQueue
	queueCount
)

// A pending is a question that one or more requests are waiting for.
type pending struct {
	question question
	encoded  string // The question as JSON, once a call needs it.
	waiters  int
	quota    *queue // The queue whose limits its waiters count against.

	queue *queue // Nil while it is part of a call.
	place *list.Element

	done   chan struct{}
	answer *answer // Set before done is closed.
}

func (p *pending) resolve(a *answer) {
	p.answer = a
	close(p.done)
}

type queue struct {
	list.List       // Of *pending.
	requests, bytes int
}

func (q *queue) front() *pending { return q.Front().Value.(*pending) }

// queues holds the questions that have not been sent yet. The checker's lock protects it.
type queues struct {
	all [queueCount]queue
	// A request may join only a question that is still unsent (rule 6).
	unsent map[question]*pending
}

func queueForUnknown(c credential) int {
	switch {
	case len(c.value) <= maxShortHeader:
		return shortQueue
	case len(c.value) <= maxMediumHeader:
		return mediumQueue
	}
	return longQueue
}

// join adds a waiting request, or returns nil if there is no room. Call leave when it stops waiting.
func (s *queues) join(q question, kind int) *pending {
	p, quota := s.unsent[q], &s.all[kind]
	if p != nil {
		quota = p.quota
	}
	if quota.requests >= maxQueuedRequests || quota.bytes+q.size() > maxQueuedBytes {
		return nil
	}
	if p == nil {
		// A cookie's value is a slice of a larger header, which the cache must not keep alive.
		q.value = strings.Clone(q.value)
		p = &pending{question: q, quota: quota, done: make(chan struct{})}
		s.push(p, kind)
		s.unsent[q] = p
	}
	p.waiters++
	quota.requests++
	quota.bytes += q.size()
	return p
}

func (s *queues) leave(p *pending) {
	p.waiters--
	p.quota.requests--
	p.quota.bytes -= p.question.size()
	if p.waiters == 0 && p.queue != nil {
		s.remove(p)
	}
}

func (s *queues) push(p *pending, kind int) {
	p.queue = &s.all[kind]
	p.place = p.queue.PushBack(p)
}

func (s *queues) remove(p *pending) {
	p.queue.Remove(p.place)
	p.queue = nil
	if s.unsent[p.question] == p {
		delete(s.unsent, p.question)
	}
}

func (s *queues) isEmpty() bool {
	for kind := range s.all {
		if s.all[kind].Len() > 0 {
			return false
		}
	}
	return true
}

func (s *queues) takeCached() (taken []*pending) {
	for q := &s.all[cachedQueue]; q.Len() > 0; {
		taken = append(taken, q.front())
		s.remove(q.front())
	}
	return taken
}

// takeQuestions fills a call that has room for this many bytes. The queue that has had the smallest
// share so far goes next. A share is the greater of its fractions of the bytes and of the questions.
func (s *queues) takeQuestions(room int) (taken []*pending) {
	var bytes, counts [queueCount]int
	share := func(kind int) int { return max(bytes[kind]*maxCallQuestions, counts[kind]*maxCallBytes) }
	for len(taken) < maxCallQuestions {
		next := -1
		for kind := wasValidQueue; kind < queueCount; kind++ {
			if q := &s.all[kind]; q.Len() > 0 && q.front().sizeInCall() <= room && (next < 0 || share(kind) < share(next)) {
				next = kind
			}
		}
		if next < 0 {
			break
		}
		p := s.all[next].front()
		s.remove(p)
		taken = append(taken, p)
		room -= p.sizeInCall()
		bytes[next] += p.sizeInCall()
		counts[next]++
	}
	return taken
}

func (p *pending) sizeInCall() int {
	if p.encoded == "" {
		p.encoded = p.question.encode()
	}
	return len(p.encoded) + len(",")
}
