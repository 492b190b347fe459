import { missingFields } from '#platform/errors.js';
import { type Action, actionsMatching } from './actions.js';

/** Which entries to read. An entry must match every field that is set. */
export interface AuditFilter {
  /** The user that the entries are about, who may have been deleted. */
  userId?: string;
  actorId?: string;
  actions?: Action[];
  /** Inclusive. */
  since?: Date;
  /** Exclusive. */
  until?: Date;
}

/** The last entry of the previous page. */
export interface Cursor {
  at: Date;
  id: bigint;
}

export const TIME_RULE =
  'a date such as 2026-03-01, or a time with its zone such as 2026-03-01T09:30:00Z';

// In a query string, an unescaped + arrives as a space.
const TIME = /^([1-8]\d{3}-\d\d-\d\d)(?:T\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?:Z|[+ -]\d\d:\d\d))?$/;

/** A date alone means midnight in UTC. */
export function parseTime(field: string, text: string): Date {
  const [, day = ''] = TIME.exec(text) ?? [];
  const time = new Date(text.replace(' ', '+'));
  // `Date` would turn 30 February into a day in March.
  const isRealDay = new Date(day).getUTCDate() === Number(day.slice(-2));
  if (isRealDay && !Number.isNaN(time.getTime())) return time;
  throw missingFields([field], `${field} must be ${TIME_RULE}.`);
}

export function parseActions(text: string): Action[] {
  const actions = actionsMatching(text);
  if (actions.length > 0) return actions;
  throw missingFields(
    ['action'],
    'action must be an action such as user.banned, or a prefix that ends in a dot, such as user.',
  );
}

export const formatCursor = ({ at, id }: Cursor): string => `${at.getTime()}_${id}`;

export function parseCursor(text: string): Cursor {
  const [, ms, id] = /^(\d{1,14})_(\d{1,18})$/.exec(text) ?? [];
  if (!id) throw missingFields(['cursor'], 'cursor must be the `next` of an earlier response.');
  return { at: new Date(Number(ms)), id: BigInt(id) };
}
