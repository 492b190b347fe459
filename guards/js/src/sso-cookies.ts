import { type Decided, forbidden, isTemporaryFailure } from './answers.js';
import type { GuardChecker } from './checker.js';
import type { Question } from './questions.js';

// A browser stores one cookie for each domain and path, so it can send several with the same name,
// in any order. sessiond chooses among them by the same rules, in
// src/http/browsers/duplicate-cookies.ts.

/** The decision for a request, and the question that got it, unless the guard decided by itself. */
export interface Choice extends Decided {
  question?: Question;
}

const COOKIE_PREFIX = 'sessiond_pass=';
const MAX_VALUES = 8;
const MAX_VALUE_LENGTH = 200;

const CONFLICT: Choice = {
  decision: forbidden(
    'This browser sent conflicting login cookies. Clear its cookies for this site, and log in again.',
  ),
};

/**
 * The distinct values of the SSO cookie, up to one more than MAX_VALUES. Other cookies are never
 * sent to sessiond.
 */
function valuesIn(cookieHeader: string): string[] {
  const values: string[] = [];
  for (const pair of cookieHeader.split(/; ?/)) {
    if (!pair.startsWith(COOKIE_PREFIX)) continue;
    const value = pair.slice(COOKIE_PREFIX.length);
    if (!values.includes(value) && values.push(value) > MAX_VALUES) break;
  }
  return values;
}

/**
 * Valid sessions of two users are a conflict. Another host may have planted one of the cookies, and
 * there is no way to tell which.
 */
function choose(all: Choice[]): Choice {
  const failure = all.find(({ decision }) => isTemporaryFailure(decision));
  if (failure) return failure;
  const valid = all.filter(({ decision }) => decision.session);
  if (new Set(valid.map(({ decision }) => decision.session?.userId)).size > 1) return CONFLICT;
  return valid.find(({ decision }) => decision.status === 200) ?? valid[0] ?? all[0] ?? CONFLICT;
}

/** Checks the SSO cookies in a Cookie header, and chooses the one that decides the request. */
export function checkSsoCookies(
  checker: GuardChecker,
  header: string,
  query: string,
  callerOf?: () => string,
): Promise<Choice> {
  const values = valuesIn(header);
  if (values.length > MAX_VALUES) return Promise.resolve(CONFLICT);
  function ask(value = ''): Promise<Choice> {
    const pass = value.length <= MAX_VALUE_LENGTH ? value : '';
    const question = { authorization: '', pass, query };
    return checker.ask(question, callerOf).then(({ decision }) => ({ decision, question }));
  }
  return values.length <= 1 ? ask(values[0]) : Promise.all(values.sort().map(ask)).then(choose);
}
