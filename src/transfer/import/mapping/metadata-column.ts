// Metadata is the only field that can hold any JSON value, so it is not read as text like the rest.

import { hasValue, NOT_UTF8 } from '../cell-values.js';
import { InvalidValueError } from '../problems.js';
import { tryParseJson } from '../row.js';
import { AUTHELIA, GENERIC_SYSTEM, SESSIOND } from '../systems/known.js';
import type { SourceSystem } from '../systems/system.js';

interface Column {
  positions: number[];
}

/** Parses a CSV cell, which holds JSON text. */
export function parseJsonCell(cell: unknown): unknown {
  if (typeof cell !== 'string') return undefined;
  if (cell.includes('\ufffd')) throw new InvalidValueError(NOT_UTF8);
  const value = tryParseJson(cell);
  if (value === undefined && hasValue(cell)) throw new InvalidValueError('is not valid JSON');
  return value;
}

/** Every YAML file of users is taken for Authelia's, which has no metadata of its own. */
const READ_BY_DEFAULT = [SESSIOND, GENERIC_SYSTEM, AUTHELIA];

/**
 * Whether a column named `metadata` is read only with `--map`. Backends trust metadata, and another
 * system may have let users edit theirs. And if another field is mapped from the column, it may hold
 * a secret, which the API would then return.
 */
export function needsMapping(column: Column, system: SourceSystem, mapped: Column[]): boolean {
  if (system === SESSIOND) return false;
  return (
    !READ_BY_DEFAULT.includes(system) ||
    mapped.some(({ positions }) => positions.some((at) => column.positions.includes(at)))
  );
}
