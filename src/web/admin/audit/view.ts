// What the audit page shows, as its URL describes it. The filters are the API's own parameters.

import {
  changeQuery,
  isSearchText,
  type QueryFields,
  type QueryReader,
} from '../../navigation/query.js';
import { isActionChoice } from './action-choices.js';

export interface TimeRange {
  since: string;
  /** Exclusive. */
  until: string;
}

/** An empty string means that a filter is off. */
export interface AuditFilter extends TimeRange {
  /** An ID, or `name:` and a username or email address. */
  actor: string;
  user: string;
  action: string;
}

export interface AuditView {
  filter: AuditFilter;
  cursor: string;
  /** The cursors of the pages before this one, nearest first. The API pages in one direction only. */
  newer: string[];
}

/** Stands for the first page in `newer`, since that page has no cursor. */
const FIRST = 'first';

/** Keeps the URL short enough to share. */
const MAX_NEWER = 20;

export const FIRST_PAGE = { cursor: '', newer: '' };

const isTime = (text: string): boolean =>
  /^[1-8]\d{3}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/.test(text) &&
  !Number.isNaN(Date.parse(text));

export const readView = ({ read }: QueryReader): AuditView => ({
  filter: {
    actor: read('actor', isSearchText),
    user: read('user', isSearchText),
    action: read('action', isActionChoice),
    since: read('since', isTime),
    until: read('until', isTime),
  },
  cursor: read('cursor', isSearchText),
  newer: read('newer', (text) => /^[\w-]+$/.test(text))
    .split('-')
    .filter(Boolean),
});

export const changeFilter = (changes: Partial<AuditFilter>): void =>
  changeQuery({ ...changes, ...FIRST_PAGE });

export const olderPage = ({ cursor, newer }: AuditView, next: string): QueryFields => ({
  cursor: next,
  newer: [cursor || FIRST, ...newer].slice(0, MAX_NEWER).join('-'),
});

export const newerPage = ({ newer: [cursor, ...rest] }: AuditView): QueryFields =>
  cursor === FIRST ? FIRST_PAGE : { cursor, newer: rest.join('-') };
