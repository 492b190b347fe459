import { forbidden, isTemporaryFailure, type Decision, UNREACHABLE } from './answers.js';
import type { GuardChecker } from './checker.js';

// A browser stores one cookie for each domain and path, so it can send several with the same name,
// in any order. sessiond chooses among them by the same rules, in
// src/http/browsers/duplicate-cookies.ts.

interface Decided {
  decision: Decision;
}

const COOKIE_PREFIX = 'sessiond_pass=';
const MAX_VALUES = 8;
const MAX_VALUE_LENGTH = 200;

const CONFLICT = forbidden(
  'This browser sent conflicting login cookies. Clear its cookies for this site, and log in again.',
);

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
function choose(all: Decided[]): Decision {
  const decisions = all.map(({ decision }) => decision);
  const failure = decisions.find(isTemporaryFailure);
  if (failure) return failure;
  const valid = decisions.filter(({ session }) => session);
  if (new Set(valid.map(({ session }) => session?.userId)).size > 1) return CONFLICT;
  return valid.find(({ status }) => status === 200) ?? valid[0] ?? decisions[0] ?? UNREACHABLE;
}

/** Checks the SSO cookies in a Cookie header, and returns the decision for the request. */
export function checkSsoCookies(
  checker: GuardChecker,
  header: string,
  query: string,
): Promise<Decided> {
  const values = valuesIn(header);
  if (values.length > MAX_VALUES) return Promise.resolve({ decision: CONFLICT });
  const ask = (value = ''): Promise<Decided> =>
    checker.ask({ authorization: '', pass: value.length <= MAX_VALUE_LENGTH ? value : '', query });
  if (values.length <= 1) return ask(values[0]);
  return Promise.all(values.sort().map(ask)).then((all) => ({ decision: choose(all) }));
}
