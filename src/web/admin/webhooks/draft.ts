// Converts between a webhook's settings and the values in its form.

import type { Webhook } from '../../api/types.js';
import { changesBetween } from '../settings/drafts.js';

export const ALL_EVENTS = '*';

/** No wildcard matches it, so it is a choice of its own. */
export const FAILED_LOGIN = 'login.failed';

type Settings = Pick<Webhook, 'url' | 'events'>;

export interface Draft {
  url: string;
  wantsAll: boolean;
  /** The ticked types and wildcards. They are kept while `wantsAll` hides them. */
  events: string[];
  wantsFailedLogins: boolean;
}

/** Returns `user.*` for `user.created`. */
export const wildcardOf = (type: string): string => type.replace(/\..*/, '.*');

export const draftOf = ({ url, events }: Settings = { url: '', events: [ALL_EVENTS] }): Draft => ({
  url,
  wantsAll: events.includes(ALL_EVENTS),
  events: events.filter((each) => each !== ALL_EVENTS && each !== FAILED_LOGIN),
  wantsFailedLogins: events.includes(FAILED_LOGIN),
});

export function settingsIn({ url, wantsAll, events, wantsFailedLogins }: Draft): Settings {
  const isNeeded = (each: string): boolean =>
    each === wildcardOf(each) || !events.includes(wildcardOf(each));
  const chosen = wantsAll ? [ALL_EVENTS] : events.filter(isNeeded).sort();
  return { url: url.trim(), events: wantsFailedLogins ? [...chosen, FAILED_LOGIN] : chosen };
}

export const changesIn = (draft: Draft, webhook: Webhook): Partial<Settings> =>
  changesBetween(settingsIn(draftOf(webhook)), settingsIn(draft));
