// Each mutant takes one part of a lease rule out of the Python guard. Its name starts with that
// rule's number. It is a list of edits, each as [file, text that occurs once, replacement].

/** The folder that is copied and edited. */
export const source = 'guards/python/src';

const [CACHE, CLOCK, DISPATCHER, INSTANCES] = ['cache', 'clock', 'dispatcher', 'instances'].map(
  (name) => `sessiond_guard/_${name}.py`,
);

/** Makes the cache also use any other answer whose question has the same `part`. */
const matchOn = (part) => [
  CACHE,
  'self._answers.get(question)',
  `next((entry for key, entry in list(self._answers.items()) if ${part('key')} == ${part('question')}), None)`,
];

// prettier-ignore
export const mutants = {
  'rule 1: calls overlap':                          [[DISPATCHER, 'if self._thread is None:', 'if True:'], [DISPATCHER, 'if self._thread is not threading.current_thread():', 'if False:'], [INSTANCES, 'self._try(self._connections[index],', 'self._try(Connection(self._connections[index].endpoint),']],
  'rule 1: a call is never abandoned':              [[INSTANCES, 'LONG_TIMEOUT = 2.2', 'LONG_TIMEOUT = 60']],
  'rule 2: the age counts from the reply':          [[INSTANCES, 'parse_reply(content, questions, sent)', 'parse_reply(content, questions, now())']],
  'rule 2: the wall clock is ignored':              [[CLOCK, 'wall if wall > monotonic else monotonic', 'monotonic']],
  'rule 2: the monotonic clock is ignored':         [[CLOCK, 'wall if wall > monotonic else monotonic', 'wall']],
  'rule 2: a negative wall time is accepted':       [[CLOCK, 'if wall < 0:', 'if False:']],
  'rule 3: forget.all is ignored':                  [[CACHE, 'if reply.forget_all:', 'if False:']],
  'rule 3: forget.sessions is ignored':             [[CACHE, 'in reply.forget_sessions:', 'in ():']],
  'rule 3: forget.users is ignored':                [[CACHE, 'in reply.forget_users:', 'in ():']],
  'rule 3: the position is not stored':             [[CACHE, 'self.cursor = reply.cursor', 'pass']],
  'rule 4: an answer with no session is cached':    [[CACHE, 'if answer.has_session:', 'if not answer.has_session: answer.sent, answer.keep = reply.sent, 60\n                if True:']],
  'rule 4: keepMs is ignored':                      [[CACHE, '< answer.keep', '< 1e9']],
  'rule 4: the key lacks the query':                [matchOn((key) => `${key}[:2]`)],
  'rule 4: the key lacks the kind of credential':   [matchOn((key) => `${key}[1:]`)],
  'rule 4: the key is only part of the credential': [matchOn((key) => `(${key}[0], (${key}[1] or "")[-40:], ${key}[2])`)],
  'rule 5: a lease never ends':                     [[DISPATCHER, 'lease_age >= length or', 'length == 0 or']],
  'rule 6: a request uses a call in progress':      [[DISPATCHER, 'self._cache.apply(reply)', 'self._cache.apply(reply); batch.checks += self._queues.take_all()']],
  'rule 6: an answer that was removed is used':     [[DISPATCHER, 'reply = self._instances.call(', 'before = {each.question: self._cache.get(each.question, now()) for each in batch.checks}; reply = self._instances.call('], [DISPATCHER, 'or self._cache.get(question, moment)', 'or before[question]']],
  'rule 7: a failed call falls back on the cache':  [[DISPATCHER, 'failure if check.has_failed', '(self._cache.get(check.question, moment) or UNREACHABLE) if check.has_failed']],
  'rule 7: a failed call renews the lease':         [[DISPATCHER, 'check.has_failed = True', 'check.has_failed = True; self._cache.lease = moment, self._cache.lease[1]']],
  'rule 7: a failed call is not tried again':       [[DISPATCHER, 'if check.has_failed else None', 'if True else None']],
};
