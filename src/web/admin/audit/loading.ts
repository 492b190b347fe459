import { hasCode } from '../../api/request.js';
import type { ResponseOf } from '../../api/types.js';
import { requestWithSession } from '../../shell/viewer.js';
import { typedNameIn } from './person-filter.js';
import type { AuditFilter, AuditView } from './view.js';

const PAGE_SIZE = 25;

export type Entries = ResponseOf<'GET /api/audit'>;

export type Outcome =
  | { kind: 'entries'; entries: Entries }
  | { kind: 'unknown-people'; names: string[] }
  /** What was taken for a name is an ID. Imported IDs can look just like usernames. */
  | { kind: 'id'; changes: Partial<AuditFilter> }
  | { kind: 'invalid-link' };

/** Resolves to undefined if a filter names nobody. */
async function list(filter: AuditFilter, cursor: string): Promise<Entries | undefined> {
  try {
    const query = { ...filter, cursor, limit: PAGE_SIZE };
    return await requestWithSession('GET /api/audit', { query });
  } catch (error) {
    if (hasCode(error, 'INVALID_USER_ERROR')) return undefined;
    throw error;
  }
}

/** An unknown ID is not an error, so trying each name as an ID also shows which one is unknown. */
async function tryNamesAsIds(filter: AuditFilter): Promise<Outcome> {
  const names: string[] = [];
  for (const field of ['actor', 'user'] as const) {
    const name = typedNameIn(filter[field]);
    if (name === undefined) continue;
    const changes = { [field]: name };
    const entries = name ? await list({ ...filter, ...changes }, '') : undefined;
    if (entries?.items.length) return { kind: 'id', changes };
    if (entries) return { kind: 'unknown-people', names: [name] };
    names.push(name);
  }
  return { kind: 'unknown-people', names };
}

export async function loadView({ filter, cursor }: AuditView): Promise<Outcome> {
  try {
    const entries = await list(filter, cursor);
    return entries ? { kind: 'entries', entries } : await tryNamesAsIds(filter);
  } catch (error) {
    if (hasCode(error, 'MISSING_FIELDS_ERROR')) return { kind: 'invalid-link' };
    throw error;
  }
}
