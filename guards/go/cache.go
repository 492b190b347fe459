package guard

import (
	"container/list"
	"slices"
)

// One token can be written in many ways, so without a limit one user could fill the cache.
const maxCredentialsPerSession = 32

// An entry is a credential that was valid when it was last checked. It outlives its answers, so
// that its next check does not queue behind a flood of invalid tokens.
type entry struct {
	credential        credential
	sessionID, userID string
	answers           map[string]*answer // By query.
	place             *list.Element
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
		if a := e.answers[q.query]; a != nil && a.session.askedAt.age(at) < a.session.keep {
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
	if e != nil && e.answers[q.query] != nil {
		delete(e.answers, q.query)
		c.answerCount--
	}
	if a.session == nil {
		// An access token that fails for one audience may still be valid for another.
		if e != nil && len(e.answers) == 0 {
			c.remove(e)
		}
		return
	}

	if e == nil {
		e = &entry{credential: q.credential, answers: map[string]*answer{}}
	} else {
		c.remove(e) // Adding it again moves it to the end.
	}
	e.sessionID, e.userID, e.answers[q.query] = a.session.id, a.session.userID, a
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
	e.answers = map[string]*answer{} // Unlike clear, this frees the room that they took.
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
