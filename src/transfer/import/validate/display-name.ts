// Reads a user's display name. A name that cannot be used causes only a warning, because the
// account works without one.

import { DISPLAY_NAME_RULE, isDisplayName } from '#domain/accounts/display-names.js';
import { HASH_START } from '#domain/hashes/kinds.js';
import { NOT_UTF8 } from '../cell-values.js';
import type { Column } from '../mapping/column-map.js';
import type { ColumnKind } from '../mapping/column-names.js';
import { InvalidValueError } from '../problems.js';
import { SESSIOND } from '../systems/known.js';
import type { RowReader } from './row-reader.js';

/** Unlike in other fields, case matters here, because Null, Nan and Nil are real names. */
const MISSING = /^(NULL|null|\\N|None|nil|NaN|nan|undefined)$/;

/**
 * Auth0 and others use the email address as the default name. Apps would then get an address that
 * they may not be allowed to see.
 */
const EMAIL_ADDRESS = /^[^\s@]+@[^\s@.]+\.[^\s@]+$/;

/** Text that was pasted from an address book often has line breaks or bidirectional controls. */
const cleaned = (text: string): string =>
  text
    .replace(/[\t-\r\x85\u2028\u2029]+/g, ' ')
    .replace(/[\u202a-\u202e\u2066-\u2069]/g, '')
    .trim();

/** Returns an empty string if the cell has no name. */
function nameIn(value: unknown, isFromSessiond: boolean): string {
  if (value === undefined || value === null) return '';
  if (typeof value !== 'string') throw new InvalidValueError('is not text');
  if (value.includes('\ufffd')) throw new InvalidValueError(NOT_UTF8);
  const name = cleaned(value);
  // Every name in sessiond's own export is one that the user chose.
  if (isFromSessiond) return name;
  if (HASH_START.test(name)) throw new InvalidValueError('holds a password hash');
  return MISSING.test(name) || EMAIL_ADDRESS.test(name) ? '' : name;
}

/** The groups of columns that could give the name, best first. A group's values are joined. */
function sourcesOf({ columnMap }: RowReader): Column[][] {
  const columnsOf = (kind: ColumnKind): Column[] => columnMap.columns.get(kind) ?? [];
  const preferred = columnsOf('display_name');
  if (preferred.some(({ mapping }) => mapping)) return [preferred];
  return [
    ...[...preferred, ...columnsOf('full_name')].map((column) => [column]),
    [...columnsOf('first_name').slice(0, 1), ...columnsOf('last_name').slice(0, 1)],
    columnsOf('metadata_name'),
  ];
}

export function displayNameOf(reader: RowReader): { displayName?: string } {
  const { row, columnMap } = reader;
  for (const columns of sourcesOf(reader)) {
    try {
      const parts = columns.map(({ read }) => nameIn(read(row), columnMap.system === SESSIOND));
      const displayName = parts.join(' ').trim();
      if (isDisplayName(displayName)) return { displayName };
      if (displayName) throw new InvalidValueError(`is not ${DISPLAY_NAME_RULE}`);
    } catch (error) {
      if (!(error instanceof InvalidValueError)) throw error;
      const source = columns.map(({ name }) => name).join(' with ');
      reader.warn(`${source} ${error.message}. It is left out.`);
    }
  }
  return {};
}
