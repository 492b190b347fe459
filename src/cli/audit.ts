import { type Command, InvalidArgumentError } from 'commander';
import { findPastOrPresentId } from '#domain/accounts/past-users.js';
import { type Action, actionsMatching } from '#domain/audit/actions.js';
import { CSV_HEADER, csvLineOf } from '#domain/audit/csv.js';
import { type AuditFilter, type Cursor, formatCursor, parseCursor } from '#domain/audit/filters.js';
import { listAudit } from '#domain/audit/listing.js';
import { type NamedEntry, withNames } from '#domain/audit/names.js';
import { findEntries } from '#domain/audit/queries.js';
import { MAX_PAGE_SIZE } from '#platform/paging.js';
import type { Service } from '#platform/service.js';
import {
  describePerson,
  list,
  type Output,
  parseCount,
  run,
  runStreaming,
  wantsJson,
} from './run.js';
import { parseTimeFlag } from './time-options.js';

const BATCH_SIZE = 1000;

/** A table or a JSON document is built in memory. */
const MAX_LISTED = 10_000;

interface Options {
  user?: string;
  actor?: string;
  action?: Action[];
  since?: Date;
  until?: Date;
  limit?: number;
  cursor?: Cursor;
  csv?: boolean;
}

function parseActionFlag(text: string): Action[] {
  const actions = actionsMatching(text);
  if (actions.length > 0) return actions;
  throw new InvalidArgumentError(
    'Give an action such as user.banned, or a prefix that ends in a dot, such as user.',
  );
}

function parseCursorFlag(text: string): Cursor {
  try {
    return parseCursor(text);
  } catch {
    throw new InvalidArgumentError('Give the cursor that an earlier `sessiond audit` printed.');
  }
}

async function filterOf(service: Service, options: Options): Promise<AuditFilter> {
  const { user, actor, action: actions, since, until } = options;
  const idOf = async (typed?: string): Promise<string | undefined> =>
    typed === undefined ? undefined : findPastOrPresentId(service, typed);
  return { userId: await idOf(user), actorId: await idOf(actor), actions, since, until };
}

/** Yields up to `limit` entries. `next` is the cursor after the batch, or null if nothing follows. */
async function* batchesOf(
  service: Service,
  filter: AuditFilter,
  limit: number,
  cursor?: Cursor,
): AsyncGenerator<{ entries: NamedEntry[]; next: string | null }> {
  for (let left = limit; left > 0; left -= BATCH_SIZE) {
    const size = Math.min(left, BATCH_SIZE);
    const found = await findEntries(service, filter, { skip: 0, take: size + 1 }, cursor);
    cursor = found.length > size ? found[size - 1] : undefined;
    const entries = await withNames(service, found.slice(0, size));
    yield { entries, next: cursor ? formatCursor(cursor) : null };
    if (!cursor) return;
  }
}

const adviceFor = (next: string): string =>
  `There are older entries. To see them, add --cursor ${next} or raise --limit.`;

async function* csvOf(service: Service, options: Options): AsyncGenerator<string> {
  const { limit = Infinity, cursor } = options;
  const filter = await filterOf(service, options);
  yield CSV_HEADER;
  let next: string | null = null;
  for await (const batch of batchesOf(service, filter, limit, cursor)) {
    yield batch.entries.map(csvLineOf).join('');
    next = batch.next;
  }
  if (next) console.error(adviceFor(next));
}

async function pageOf(service: Service, options: Options, asJson: boolean): Promise<Output> {
  const { limit = MAX_PAGE_SIZE, cursor } = options;
  const filter = await filterOf(service, options);
  const items: NamedEntry[] = [];
  let next: string | null = null;
  for await (const batch of batchesOf(service, filter, limit, cursor)) {
    items.push(...batch.entries);
    next = batch.next;
  }
  if (asJson) {
    const counted = await listAudit(service, filter, { limit: 0 });
    return { json: { ...counted, items, next }, lines: [] };
  }
  const table = list(items, {
    TIME: ({ at }) => at,
    ACTION: ({ action }) => action,
    ACTOR: ({ actor }) => describePerson(actor),
    USER: ({ user }) => describePerson(user),
    IP: ({ ip }) => ip,
    DETAILS: ({ details }) => JSON.stringify(details),
  });
  return { ...table, footnote: next ? adviceFor(next) : undefined };
}

function printAudit(options: Options, command: Command): Promise<void> {
  const asJson = wantsJson(command);
  if (options.csv && asJson) throw new Error('Choose either --csv or --json.');
  if (options.csv) return runStreaming((service) => csvOf(service, options));
  if ((options.limit ?? 0) > MAX_LISTED)
    throw new Error(`A --limit above ${MAX_LISTED} needs --csv.`);
  return run(command, (service) => pageOf(service, options, asJson));
}

export function addAuditCommand(program: Command): void {
  const time = 'a date, a time with its zone, or a duration such as 24h for that long ago';
  program
    .command('audit')
    .description('print the audit log, newest first')
    .option('--user <user>', 'only the entries about this user, who may have been deleted')
    .option('--actor <user>', 'only what this user did, who may have been deleted')
    .option(
      '--action <action>',
      'only this action, or those with a prefix such as "user."',
      parseActionFlag,
    )
    .option('--since <time>', `only the entries from this time on: ${time}`, parseTimeFlag)
    .option('--until <time>', 'only the entries before this time', parseTimeFlag)
    .option(
      '--limit <number>',
      `how many entries to print (default: ${MAX_PAGE_SIZE}, or all with --csv)`,
      parseCount,
    )
    .option('--cursor <cursor>', 'continue where an earlier command stopped', parseCursorFlag)
    .option('--csv', 'print CSV')
    .action(printAudit);
}
