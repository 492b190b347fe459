import type { Command } from 'commander';
import { loadSettings } from '../config/settings.js';
import { openService, type Service } from '../service.js';
import { printable } from '../text.js';

/** A command's result, for a program and for a person. */
export interface Output {
  json: unknown;
  lines: string[];
}

export function print(command: Command, { json, lines }: Output): void {
  const asJson = command.optsWithGlobals<{ json?: boolean }>().json;
  // The escapes that `printable` writes are valid in JSON too.
  console.log((asJson ? [JSON.stringify(json)] : lines).map(printable).join('\n'));
}

/** Opens the service, does the work, and prints its result. */
export async function run(
  command: Command,
  work: (service: Service) => Promise<Output>,
): Promise<void> {
  const service = await openService(loadSettings(), 'command');
  try {
    print(command, await work(service));
  } finally {
    await service.close();
  }
}

type Cell = string | number | boolean | Date | null;

function formatCell(cell: Cell): string {
  if (cell instanceof Date) return cell.toISOString();
  if (typeof cell === 'boolean') return cell ? 'yes' : 'no';
  return printable(String(cell ?? '-'));
}

/** A list in the API's form, or as aligned columns under their headings. */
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

export const plural = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? '' : 's'}`;
