// Finds the header row and the delimiter of a CSV file.

import type { Options } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { HASH_START } from '#domain/hashes/kinds.js';
import {
  givesDisplayName,
  hasLegacyColumns,
  identifiesUser,
  columnKindOf,
  showsAccountStatus,
} from '../mapping/column-names.js';
import type { Mapping } from '../options.js';
import { nameKey } from '../row.js';
import { alignCells, FIREBASE_NAMES, isFirebaseRow, warningsFor, widthOf } from './firebase-csv.js';

const DELIMITERS = [',', ';', '\t', '|'];

/** How many lines to search for the header, which may be below titles and notes. */
const SEARCH_LINES = 50;

export interface CsvHeader {
  /** The number of lines before the first user, including the header itself. */
  linesAbove: number;
  delimiter: string;
  names: string[];
  /** For a file with no header row, rearranges a row's cells to match `names`. */
  align?: (cells: string[], isUnfinished: boolean) => string[];
  warnings?: string[];
}

/**
 * With `rtrim`, the parser rejects text after a closing quote, which occurs in unquoted JSON cells.
 */
export const dialect = (delimiter: string, rtrim: boolean): Options => ({
  delimiter,
  record_delimiter: '\n',
  relax_column_count: true,
  relax_quotes: true,
  ltrim: true,
  rtrim,
});

/**
 * Trims the end of a cell. Without `rtrim`, the parser keeps the quotes of a cell that has a space
 * after its closing quote, so this removes them.
 */
export const trimmed = (cell: string): string =>
  cell === cell.trimEnd() ? cell : cell.trimEnd().replace(/^"(.*)"$/s, '$1');

function cellsIn(line: string, delimiter: string): string[] {
  try {
    return parse(line, dialect(delimiter, false))[0]?.map(trimmed) ?? [];
  } catch {
    // The line may be a title that contains a stray quote.
    return [];
  }
}

function splitEachWay(lines: string[]): CsvHeader[] {
  return lines.flatMap((line, at) =>
    DELIMITERS.map((delimiter) => ({
      linesAbove: at + 1,
      delimiter,
      names: cellsIn(line, delimiter),
    })),
  );
}

/** Every line that could be the header, split once with each delimiter. */
export function possibleHeaders(start: string): CsvHeader[] {
  const lines = start.split('\n', SEARCH_LINES);
  // Stop at the first line with a password hash, which must be a user. Choosing that line or a
  // later one as the header would silently drop the user.
  const firstUser = lines.findIndex((line) => HASH_START.test(line));
  return splitEachWay(firstUser < 0 ? lines : lines.slice(0, firstUser));
}

export const isLegacyHeader = ({ names }: CsvHeader): boolean =>
  hasLegacyColumns(names.map(nameKey));

const isAddress = (cell: string): boolean => /^[^\s@]+@[^\s@]+$/.test(cell);

/** Words such as "Name" do not count, because they also appear in titles and notes. */
function suggestsHeader(key: string): boolean {
  const kind = columnKindOf(key);
  return kind !== undefined && kind !== 'metadata' && !givesDisplayName(kind);
}

/**
 * Picks the candidate with the most recognised column names. One of them must be a username or
 * email column.
 */
export function likeliestHeader(headers: CsvHeader[], mappings: Mapping[]): CsvHeader | undefined {
  let [best, bestScore]: [CsvHeader | undefined, number] = [undefined, 0];
  for (const header of headers) {
    const { names } = header;
    if (names.length > 1 && names.some(isAddress)) break;
    const keys = names.map(nameKey);
    const mapped = mappings.filter(({ column }) =>
      [column, column.replace(/[.[].*/, '')].some((name) => name && keys.includes(nameKey(name))),
    );
    const score = keys.filter(suggestsHeader).length + mapped.length;
    const namesUsers = keys.some(identifiesUser) || mapped.some(({ kind }) => identifiesUser(kind));
    // A data row can contain recognised names too, but it never has more cells than its header.
    const isWider = names.filter(Boolean).length > (best?.names.filter(Boolean).length ?? 0);
    if (!namesUsers || score <= bestScore) continue;
    if (isWider) [best, bestScore] = [header, score];
    else if (
      keys.some((key) => /^(username|email)$/.test(key) || showsAccountStatus(columnKindOf(key)))
    ) {
      throw new Error(
        `Line ${String(best?.linesAbove)} or line ${header.linesAbove} could be the header. Remove the one that is not.`,
      );
    }
  }
  return best;
}

/** Firebase's CSV has no header row. Returns a synthetic header if the file looks like one. */
export function impliedHeader(start: string): CsvHeader | undefined {
  const lines = start.trimStart().split('\n', SEARCH_LINES);
  const found = splitEachWay(lines.slice(0, 1)).find(({ names }) => isFirebaseRow(names));
  if (!found) return undefined;
  const rows = lines.map((line) => cellsIn(line, found.delimiter));
  const width = widthOf(rows);
  return {
    ...found,
    linesAbove: 0,
    names: FIREBASE_NAMES,
    align: (cells, isUnfinished) => alignCells(cells, width, isUnfinished),
    warnings: warningsFor(rows, width),
  };
}
