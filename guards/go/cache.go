package guard

import (
	"container/list"
	"slices"
)

// Without these limits one user could fill the cache, because a token can be written in many ways.
const (
	maxCredentialsPerSession = 32
	maxAnswersPerCredential  = 128
)

// An entry is a credential that was valid when it was last checked. It outlives its answers, so
// that its next check does not queue behind a flood of invalid tokens.
type entry struct {
	// Most credentials have one answer. Storing it here, and not in a map, saves most of a lookup's
	// trips to main memory.
	answers    []cachedAnswer
	roomForOne [1]cachedAnswer

	credential        credential
	sessionID, userID string
	place             *list.Element
}

type cachedAnswer struct {
	query  string
	answer *answer
}

func (e *entry) answerTo(query string) *answer {
	for _, each := range e.answers {
		if each.query == query {
			return each.answer
		}
	}
	return nil
}

// A cache holds the answers that have a session (rule 4). The checker's lock protects it.
type cache struct {
	capacity     int // Limits both the answers and the entries.
	answerCount  int
	order        list.List // Of *entry. The one that was checked longest ago is first.
	byCredential map[credential]*entry
	bySession    map[string][]*entry // In the same order.
	byUser       map[string]map[*entry]struct{}
}

func newCache(capacity int) *cache {
	return &cache{
		capacity:     capacity,
		byCredential: map[credential]*entry{},
		bySession:    map[string][]*entry{},
		byUser:       map[string]map[*entry]struct{}{},
	}
}

func (c *cache) get(q question, at instant) *answer {
	if e := c.byCredential[q.credential]; e != nil {
		if a := e.answerTo(q.query); a != nil && a.session.askedAt.age(at) < a.session.keep {
			return a
		}
	}
	return nil
}

func (c *cache) wasValid(key credential) bool {
	return c.byCredential[key] != nil
}

// record replaces whatever is cached for q.
func (c *cache) record(q question, a *answer) {
	if a.isTemporaryFailure {
		return
	}
	e := c.byCredential[q.credential]
	if e != nil && e.answerTo(q.query) != nil {
		e.answers = slices.DeleteFunc(e.answers, func(old cachedAnswer) bool { return old.query == q.query })
		c.answerCount--
	}
	if !a.hasSession {
		// An access token that fails for one audience may still be valid for another.
		if e != nil && len(e.answers) == 0 {
			c.remove(e)
		}
		return
	}

	if e == nil {
		e = &entry{credential: q.credential}
		e.answers = e.roomForOne[:0]
	} else {
		c.remove(e) // Adding it again moves it to the end.
	}
	if len(e.answers) == maxAnswersPerCredential {
		e.answers = slices.Delete(e.answers, 0, 1)
	}
	e.answers = append(e.answers, cachedAnswer{q.query, a})
	e.sessionID, e.userID = a.session.id, a.session.userID
	c.add(e)
	if siblings := c.bySession[e.sessionID]; len(siblings) > maxCredentialsPerSession {
		c.remove(siblings[0])
	}
	for max(c.answerCount, c.order.Len()) > c.capacity {
		c.remove(c.order.Front().Value.(*entry))
	}
}

func (c *cache) forgetAll() {
	for _, e := range c.byCredential {
		c.dropAnswers(e)
	}
}

func (c *cache) forgetSession(id string) {
	for _, e := range c.bySession[id] {
		c.dropAnswers(e)
	}
}

func (c *cache) forgetUser(id string) {
	for e := range c.byUser[id] {
		c.dropAnswers(e)
	}
}

func (c *cache) dropAnswers(e *entry) {
	c.answerCount -= len(e.answers)
	e.answers, e.roomForOne[0] = e.roomForOne[:0], cachedAnswer{}
}

func (c *cache) add(e *entry) {
	c.answerCount += len(e.answers)
	e.place = c.order.PushBack(e)
	c.byCredential[e.credential] = e
	c.bySession[e.sessionID] = append(c.bySession[e.sessionID], e)
	if c.byUser[e.userID] == nil {
		c.byUser[e.userID] = map[*entry]struct{}{}
	}
	c.byUser[e.userID][e] = struct{}{}
}

func (c *cache) remove(e *entry) {
	c.answerCount -= len(e.answers)
	c.order.Remove(e.place)
	delete(c.byCredential, e.credential)
	c.bySession[e.sessionID] = slices.DeleteFunc(c.bySession[e.sessionID], func(other *entry) bool { return other == e })
	if len(c.bySession[e.sessionID]) == 0 {
		delete(c.bySession, e.sessionID)
	}
	delete(c.byUser[e.userID], e)
	if len(c.byUser[e.userID]) == 0 {
		delete(c.byUser, e.userID)
	}
}
