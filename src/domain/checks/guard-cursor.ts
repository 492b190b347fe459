import type { Settings } from '#platform/config/settings.js';
import { sha256 } from '#platform/ids.js';
import { VERSION } from '#platform/package.js';
import type { History } from './history.js';
import type { Cursor } from './types.js';

// Beyond this many ids, it is cheaper for a guard to clear its cache than to read the list.
const MAX_LISTED_IDS = 2000;

/** A guard's new cursor, and what the guard must remove from its cache to be up to date. */
export interface Catchup {
  position: string;
  forget: { all: boolean; sessions: string[]; users: string[] };
}

/** A digest of everything outside the database that affects the result of a check. */
export function digestOfCheckSettings(settings: Settings): string {
  const { scopes, roles, killSwitches, staffSecondFactor, sessionIdleSeconds } = settings;
  const rules = [[...scopes], [...roles], [...killSwitches], staffSecondFactor, sessionIdleSeconds];
  return sha256(JSON.stringify([VERSION, ...rules, settings.clientRegistration]));
}

/**
 * Lists the changes between a guard's cursor (`position` in the guard protocol) and `head`. The
 * cursor identifies a change log entry, the database's epoch and `rules`, which is the result of
 * `digestOfCheckSettings`. So any instance can continue from the cursor. If its epoch or rules
 * differ, the instance tells the guard to clear its cache.
 */
export function catchUp(history: History, rules: string, from: string, head: Cursor): Catchup {
  const prefix = `${sha256(`${rules} ${head.epoch}`)}.`;
  const position = prefix + head.stamp;
  const invalidations =
    from.startsWith(prefix) && history.between(from.slice(prefix.length), head.stamp);
  if (
    !invalidations ||
    invalidations.all ||
    invalidations.shared ||
    invalidations.sessions.size + invalidations.users.size > MAX_LISTED_IDS
  )
    return { position, forget: { all: true, sessions: [], users: [] } };
  return {
    position,
    forget: { all: false, sessions: [...invalidations.sessions], users: [...invalidations.users] },
  };
}
