// Each mutant takes one part of a lease rule out of the Go guard. Its name starts with that rule's
// number. It is a list of edits, each as [file, text that occurs once, replacement].

/** The folder that is copied and edited. */
export const source = 'guards/go';

// prettier-ignore
export const mutants = {
  'rule 1: calls overlap':                          [['batches.go', 'if c.isCalling {', 'if false {']],
  'rule 1: a call is never abandoned':              [['instances.go', '2200 * time.Millisecond', 'time.Minute']],
  'rule 2: the age counts from the reply':          [['caller.go', 'len(content.questions), sentAt)', 'len(content.questions), now())'], ['caller.go', 'sentAt := now()', '']],
  'rule 2: the wall clock is ignored':              [['instant.go', 'at.wall-i.wall', '0']],
  'rule 2: the monotonic clock is ignored':         [['instant.go', 'at.monotonic-i.monotonic', '0']],
  'rule 2: a negative wall time is accepted':       [['instant.go', 'at.wall < i.wall', 'false']],
  'rule 3: forget.all is ignored':                  [['batches.go', 'c.cache.forgetAll()', '']],
  'rule 3: forget.sessions is ignored':             [['batches.go', 'c.cache.forgetSession(id)', '_ = id']],
  'rule 3: forget.users is ignored':                [['batches.go', 'c.cache.forgetUser(id)', '_ = id']],
  'rule 3: the position is not stored':             [['batches.go', 'c.cursor = r.cursor', '']],
  'rule 3: it forgets after it caches':             [['batches.go', 'c.cursor = r.cursor', 'c.cursor = r.cursor; if r.forgetAll { c.cache.forgetAll() }']],
  'rule 4: an answer with no session is cached':    [['cache.go', 'if !a.hasSession {', 'if !a.hasSession { kept := *a; kept.session = answerSession{askedAt: now(), keep: forever}; a = &kept } else if false {']],
  'rule 4: keepMs is ignored':                      [['cache.go', ' && a.session.askedAt.age(at) < a.session.keep', '']],
  'rule 4: the key lacks the query':                [['cache.go', 'each.query == query', 'true']],
  'rule 4: the key lacks the kind of credential':   [['cache.go', 'if e := c.byCredential[q.credential];', 'if c.byCredential[q.credential] == nil { q.isCookie = !q.isCookie }; if e := c.byCredential[q.credential];']],
  'rule 4: the key is only part of the credential': [['cache.go', 'if e := c.byCredential[q.credential];', 'for key := range c.byCredential { if len(q.value) > 50 && len(key.value) == len(q.value) && key.value[50:] == q.value[50:] { q.value = key.value } }; if e := c.byCredential[q.credential];']],
  'rule 5: a lease never ends':                     [['checker.go', ' || age >= held.length {', ' {']],
  'rule 6: a request uses a call in progress':      [['batches.go', 'c.answerBatch(b, r)', 'b.cached = append(b.cached, c.queues.takeCached()...); c.answerBatch(b, r)']],
  'rule 6: a request joins a sent question':        [['queues.go', 'delete(s.unsent, p.question)', ''], ['queues.go', 'p.waiters--', 'p.waiters--; delete(s.unsent, p.question)']],
  'rule 6: an answer that was removed is used':     [['batches.go', 'c.apply(b, r)', 'c.answerBatch(b, r); c.apply(b, r); return']],
  'rule 7: a failed call falls back on the cache':  [['batches.go', 'b.fail(unreachable)', '(&batch{asked: b.asked}).fail(unreachable); c.answerBatch(&batch{cached: b.cached}, nil)']],
  'rule 7: a failed call renews the lease':         [['batches.go', 'b.fail(unreachable)', 'c.lease.sentAt = now(); b.fail(unreachable)']],
  'rule 7: a failed call is not tried again':       [['batches.go', 'len(b.asked)+len(b.cached) > 0', 'false']],
};
