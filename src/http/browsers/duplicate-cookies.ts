import type { CheckResult } from '#domain/checks/types.js';
import { isAllowed } from '../access/guard-answers.js';
import type { CheckRequirements } from '../access/query-requirements.js';
import { MAX_COOKIE_VALUES } from './cookies.js';

// A browser stores one cookie for each domain and path, so it can send several with the same name,
// in any order. The guards choose among them by the same rules.

export interface CookieChoice {
  result: CheckResult;
  /** Null if no cookie is valid, or if the cookies conflict. */
  value: string | null;
  isConflict: boolean;
}

/**
 * Chooses one of a cookie's values, regardless of their order. Valid sessions of two users are a
 * conflict, because another host may have planted one cookie and there is no way to tell which.
 * More than MAX_COOKIE_VALUES values are a conflict too.
 */
export async function chooseCookie(
  values: string[],
  requirements: CheckRequirements,
  identify: (value: string | null) => Promise<CheckResult>,
): Promise<CookieChoice> {
  const noSession = async (isConflict: boolean): Promise<CookieChoice> => ({
    result: await identify(null),
    value: null,
    isConflict,
  });
  if (values.length > MAX_COOKIE_VALUES) return noSession(true);

  const checked = await Promise.all(
    values.toSorted().map(async (value) => ({ value, result: await identify(value) })),
  );
  const valid = checked.filter(({ result }) => result.session);
  if (new Set(valid.map(({ result }) => result.session?.userId)).size > 1) return noSession(true);
  const chosen = valid.find(({ result }) => isAllowed(result, requirements)) ?? valid[0];
  return chosen ? { ...chosen, isConflict: false } : noSession(false);
}
