package guard

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"
	"unsafe"
)

func acceptedFor(sessionID string) *answer {
	return &answer{status: 200, hasSession: true, session: answerSession{id: sessionID, userID: sessionID, askedAt: now(), keep: time.Hour}}
}

func TestCacheIsBounded(t *testing.T) {
	c := newCache(10)
	for i := range 100 {
		c.record(tokenQuestion(fmt.Sprint(i), ""), acceptedFor(fmt.Sprint(i)))
		c.forgetAll() // The entries remain, with no answers.
	}
	equal(t, fmt.Sprint(len(c.byCredential), len(c.bySession), len(c.byUser), c.answerCount), "10 10 10 0")

	for i := range 100 {
		c.record(tokenQuestion("one token", fmt.Sprint(i)), acceptedFor("s"))
		if e := c.byCredential[credential{value: "one token"}]; e != nil && len(e.answers) > 10 {
			t.Fatalf("%d answers are cached", len(e.answers))
		}
	}
}

func TestOneSessionCannotFillTheCache(t *testing.T) {
	c := newCache(150)
	c.record(tokenQuestion("other", ""), acceptedFor("other"))
	for i := range 200 {
		c.record(tokenQuestion(fmt.Sprint(i), ""), acceptedFor("s"))
	}
	equal(t, c.answerCount, 1+maxCredentialsPerSession)
	c.forgetSession("s")
	for i := range 2000 {
		c.record(tokenQuestion("one token", fmt.Sprint(i)), acceptedFor("s"))
	}
	equal(t, c.answerCount, 1+maxAnswersPerCredential)
	equal(t, c.get(tokenQuestion("other", ""), now()) != nil, true)
}

func TestCacheRemembersWhatWasValid(t *testing.T) {
	c, q := newCache(10), tokenQuestion("token", "audience=a")
	c.record(q, acceptedFor("s"))
	c.record(tokenQuestion("token", "audience=b"), &answer{status: 401})
	equal(t, c.get(q, now()) != nil, true)
	c.forgetAll()
	c.record(q, unreachable)
	equal(t, c.wasValid(q.credential), true)
	c.record(q, &answer{status: 401})
	equal(t, c.wasValid(q.credential), false)
}

func TestQueuesAreBounded(t *testing.T) {
	for length, limit := range map[int]int{1: maxQueuedRequests, 8192: maxQueuedBytes / 8192} {
		s := queues{unsent: map[question]*pending{}}
		q := tokenQuestion(strings.Repeat("a", length), "")
		var p *pending
		for range limit {
			p = s.join(q, longQueue)
		}
		equal(t, p != nil && s.join(q, longQueue) == nil, true)
		for range limit {
			s.leave(p)
		}
		equal(t, s.isEmpty() && len(s.unsent) == 0, true)
		equal(t, s.join(q, longQueue) != nil, true)
	}
}

func TestFullQueueDeniesOnlyItsOwnRequests(t *testing.T) {
	g, f := startWithFake(t, 0)
	equal(t, check(g, "good"), 200)
	f.change(func() { f.denied = func(sentQuestion) bool { return false } })
	equal(t, check(g, "bad"), 401) // This empties the cache.
	g.checker.mu.Lock()
	g.checker.queues.all[shortQueue].requests = maxQueuedRequests
	g.checker.mu.Unlock()
	equal(t, g.checker.ask(context.Background(), tokenQuestion("good-but-new", "")), overloaded)
	equal(t, check(g, "good"), 200)
}

func TestQueuesShareACall(t *testing.T) {
	s := queues{unsent: map[question]*pending{}}
	for i := range 300 {
		for _, length := range []int{10, 1000, 8000} {
			q := tokenQuestion(fmt.Sprintf("%0*d", length, i), "")
			s.join(q, queueForUnknown(q.credential))
		}
	}
	counts, size := map[int]int{}, 0
	for _, p := range s.takeQuestions(maxCallBytes) {
		counts[len(p.question.value)]++
		size += p.sizeInCall()
	}
	if size > maxCallBytes || counts[10] < 85 || counts[1000] < 20 || counts[8000] < 2 {
		t.Errorf("%d bytes, with these lengths: %v", size, counts)
	}
}

func TestQuestionDoesNotKeepItsHeaderAlive(t *testing.T) {
	s, header := queues{unsent: map[question]*pending{}}, "value; a large cookie"
	p := s.join(cookieQuestion(header[:5], ""), shortQueue)
	equal(t, unsafe.StringData(p.question.value) == unsafe.StringData(header), false)
}

func TestRepliesThatWouldDoHarmAreInvalid(t *testing.T) {
	valid := `{"position":"p","leaseMs":50,"forget":{"all":false,"sessions":["s"],"users":[]},"answers":[
		{"status":200,"body":{"user":{"id":"u"}},"session":{"id":"s","userId":"u","keepMs":1,"expiresInMs":1e18}}]}`
	equal(t, parseReply([]byte(valid), 1, now()).answers[0].session.expiresIn > 24*time.Hour, true)
	for piece, replacement := range map[string]string{
		`"p"`:        `"` + strings.Repeat("p", maxCursorBytes) + `"`,
		`["s"]`:      `[null]`,
		`{"id":"u"}`: `{}`,
	} {
		equal(t, parseReply([]byte(strings.Replace(valid, piece, replacement, 1)), 1, now()), nil)
	}
}

func TestOnlyEqualScopesAreShared(t *testing.T) {
	lists := [][]string{{"A"}, nil, {"A"}, {"B"}, {"A", "B"}, {}}
	var answers []*answer
	for _, scopes := range lists {
		answers = append(answers, &answer{identity: Identity{Session: Session{Scopes: scopes}}})
	}
	shareScopes(answers)
	for i, a := range answers {
		equal(t, fmt.Sprint(a.identity.Session.Scopes), fmt.Sprint(lists[i]))
	}
	equal(t, &answers[2].identity.Session.Scopes[0], &lists[0][0])
}
