// Each mutant takes one part of a lease rule out of the JavaScript guard. Its name starts with that
// rule's number. It is a list of edits, each as [file, text that occurs once, replacement].

/** The folder that is copied and edited. */
export const source = 'guards/js/dist';

// prettier-ignore
export const mutants = {
  'rule 1: calls overlap':                          [['checker.js', 'if (this.isCalling)', 'if (false)']],
  'rule 1: a call is never abandoned':              [['instances.js', 'LONG_TIMEOUT_MS = 2200', 'LONG_TIMEOUT_MS = 60000']],
  'rule 2: the age counts from the reply':          [['instances.js', 'return { reply, requestedAt }', 'return { reply, requestedAt: now() }']],
  'rule 2: the wall clock is ignored':              [['clock.js', 'Math.max(wallMs,', 'Math.max(0,']],
  'rule 2: the monotonic clock is ignored':         [['clock.js', 'end.monotonicMs - start.monotonicMs', '0']],
  'rule 2: a negative wall time is accepted':       [['clock.js', 'wallMs < 0', 'false']],
  'rule 3: forget.all is ignored':                  [['checker.js', 'if (forget.all)', 'if (false)']],
  'rule 3: forget.sessions is ignored':             [['checker.js', 'cache.evictSession(id)', '']],
  'rule 3: forget.users is ignored':                [['checker.js', 'cache.evictUser(id)', '']],
  'rule 3: the position is not stored':             [['checker.js', 'this.position = reply.position;', '']],
  'rule 4: an answer with no session is cached':    [['checker.js', 'cache.add(miss.question, result)', `cache.add(miss.question, { ...result, decision: { session: { id: '', userId: '', keepMs: 60000 }, ...result.decision } })`]],
  'rule 4: keepMs is ignored':                      [['cache.js', '< result.keepMs', '< Infinity']],
  'rule 4: the key lacks the query':                [['cache.js', 'newest.query === question.query', 'true']],
  'rule 4: the key lacks the kind of credential':   [['cache.js', 'entry?.isSsoCookie !== isForSsoCookie(question)', '!entry']],
  'rule 4: the key is only part of the credential': [['cache.js', 'entry?.credential === credential', 'true']],
  'rule 5: a lease never ends':                     [['checker.js', 'elapsed < 1', 'true']],
  'rule 6: a request uses a call in progress':      [['checker.js', 'of hits)', 'of [...hits, ...waiting.takeHits()])']],
  'rule 6: an answer that was removed is used':     [['checker.js', `return this.waiting.queues.cached.enqueue(question, '')`, `return this.waiting.queues.cached.enqueue(question, '').then(() => cached)`]],
  'rule 7: a failed call falls back on the cache':  [['checker.js', 'pending.refuse(failure)', 'pending.settle(this.cache.get(pending.question, now()) ?? { decision: failure })']],
  'rule 7: a failed call renews the lease':         [['checker.js', 'return error instanceof FailedCall', 'if (this.lease) this.lease.start = now(); return error instanceof FailedCall']],
};
