// What the commands share: opening the database, and printing results as text or JSON.
import { existsSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import type { Person } from '#domain/audit/names.js';
import { waitOutLeases } from '#domain/checks/lease.js';
import { openService } from '#domain/service/open.js';
import { loadSettings, type Settings } from '#platform/config/settings.js';
import { clusterDirIn } from '#platform/db/embedded/folders.js';
import { describeError } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { printable } from '#platform/text.js';

/** A command's result in both forms: `json` is printed with --json, and `lines` otherwise. */
export interface Output {
  json: unknown;
  lines: string[];
  /** Advice that follows the result, on standard error. */
  footnote?: string;
}

export const wantsJson = (command: Command): boolean =>
  command.optsWithGlobals<{ json?: boolean }>().json ?? false;

const wouldCreateDatabase = ({ databaseUrl, dataDir }: Settings): boolean =>
  !databaseUrl && !existsSync(clusterDirIn(dataDir));

/**
 * Throws instead of letting a command create a new embedded database. Otherwise a scheduled backup
 * that runs in the wrong folder would keep saving an empty database.
 */
export function requireDatabase(settings: Settings): void {
  if (wouldCreateDatabase(settings))
    throw new Error(`There is no database in ${settings.dataDir}. Set DATA_DIR or DATABASE_URL.`);
}

/**
 * Returns a signal that aborts on SIGINT or SIGTERM, so that a command can remove its partly
 * written file before it exits.
 */
export function interruptSignal(): AbortSignal {
  const interrupted = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupted.abort());
  return interrupted.signal;
}

export function print(command: Command, { json, lines, footnote }: Output): void {
  // The escapes that `printable` writes are valid in JSON too.
  console.log((wantsJson(command) ? [JSON.stringify(json)] : lines).map(printable).join('\n'));
  if (footnote) console.error(printable(footnote));
}

async function withService(work: (service: Service) => Promise<void>): Promise<void> {
  const settings = loadSettings();
  // Without this note, a command that is run in the wrong folder would appear to have used the
  // server's database.
  const note =
    wouldCreateDatabase(settings) &&
    `Note: this command created a new database in ${settings.dataDir}.`;
  const service = await openService(settings, 'command');
  try {
    await work(service);
    if (note) console.error(printable(note));
  } catch (cause) {
    throw note ? new Error(`${describeError(cause)} ${note}`, { cause }) : cause;
  } finally {
    await service.close();
  }
}

/**
 * Opens the service, runs `work` and prints its result. Success and failure are both reported only
 * after the lease wait, so any change is already in effect on every instance and guard.
 */
export function run(command: Command, work: (service: Service) => Promise<Output>): Promise<void> {
  return withService(async (service) => {
    print(command, await work(service).finally(waitOutLeases));
  });
}

/**
 * Like `run`, for a command that only reads, and whose output may not fit in memory. It reads no
 * faster than the output is consumed, and stops if a program such as `head` closes the pipe.
 */
export function runStreaming(read: (service: Service) => AsyncIterable<string>): Promise<void> {
  return withService(async (service) => {
    for await (const chunk of read(service)) {
      const text = chunk.split('\n').map(printable).join('\n');
      // The error handler in main.ts fails the command for any error except a closed pipe.
      const error = await new Promise((resolve) => process.stdout.write(text, resolve));
      if (error) return;
    }
  });
}

export function parseCount(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text))
    throw new InvalidArgumentError('Give a whole number from 1 upwards.');
  return Number(text);
}

type Cell = string | number | boolean | Date | null;

function formatCell(cell: Cell): string {
  if (cell instanceof Date) return cell.toISOString();
  if (typeof cell === 'boolean') return cell ? 'yes' : 'no';
  return printable(String(cell ?? '-'));
}

/** Formats a list: as the API's `{ count, items }` for --json, and otherwise as a table. */
export function list<Item>(items: Item[], columns: Record<string, (item: Item) => Cell>): Output {
  const readers = Object.values(columns);
  const rows = [
    Object.keys(columns),
    ...items.map((item) => readers.map((read) => formatCell(read(item)))),
  ];
  const widths = readers.map((_, at) =>
    rows.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), 0),
  );
  const lines = rows.map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  );
  return { json: { count: items.length, items }, lines };
}

/** Formats names and values as two columns. Rows with no value are left out. */
export function formatRows(rows: [string, string | undefined][]): string[] {
  const given = rows.filter(([, value]) => value !== undefined);
  const width = Math.max(...given.map(([name]) => name.length));
  return given.map(([name, value]) => `${name.padEnd(width)}  ${String(value)}`);
}

export const plural = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? '' : 's'}`;

/** One word, so that scripts can split a table's columns on spaces. */
export function describePerson(person: Person | null): string | null {
  if (!person) return null;
  const { username, id, machine, deleted } = person;
  return `${username ?? id}${machine ? '(machine)' : ''}${deleted ? '(deleted)' : ''}`;
}
