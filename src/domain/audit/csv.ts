import { csvCell } from '#platform/csv.js';
import type { Service } from '#platform/service.js';
import { printable } from '#platform/text.js';
import type { AuditFilter } from './filters.js';
import { type NamedEntry, withNames } from './names.js';
import { allEntries } from './queries.js';

/**
 * In some languages a spreadsheet splits lines at semicolons, even inside quotes. A name such as
 * `a;=1+1` would then start a cell with a formula. The JSON escape means the same as a semicolon.
 */
const detailsOf = ({ details }: NamedEntry): string =>
  printable(JSON.stringify(details)).replaceAll(';', '\\u003b');

const COLUMNS: Record<string, (entry: NamedEntry) => string | null> = {
  id: ({ id }) => id,
  at: ({ at }) => at.toISOString(),
  action: ({ action }) => action,
  actor_id: ({ actorId }) => actorId,
  actor: ({ actor }) => actor?.username ?? null,
  actor_session_id: ({ actorSessionId }) => actorSessionId,
  user_id: ({ userId }) => userId,
  user: ({ user }) => user?.username ?? null,
  ip: ({ ip }) => ip,
  details: detailsOf,
};

/** Without the byte-order mark, Excel would not read the file as UTF-8. */
export const CSV_HEADER = `\ufeff${Object.keys(COLUMNS).join()}\n`;

export const csvLineOf = (entry: NamedEntry): string =>
  `${Object.values(COLUMNS)
    .map((read) => csvCell(read(entry)))
    .join()}\n`;

/** Yields the matching entries as CSV, newest first. */
export async function* auditCsv(service: Service, filter: AuditFilter): AsyncGenerator<string> {
  yield CSV_HEADER;
  for await (const events of allEntries(service, filter))
    yield (await withNames(service, events)).map(csvLineOf).join('');
}
