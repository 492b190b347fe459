// Converts raw cell values to text and booleans.

import { InvalidValueError } from './problems.js';
import { dig, isRecord } from './row.js';

/** The ways in which database exports write a missing value. */
export const NULL = /^(|null|\\N)$/i;

/**
 * The ways in which scripts write a missing value. These are separate from NULL because some of
 * them are valid usernames.
 */
const NONE = /^(none|nil|nan|nat|undefined|0000-00-00[^@]*|0001-01-01[^@]*)$/i;

const YES = /^(true|t|yes|y|on|1|1\.0)$/i;
const NO = /^(false|f|no|n|off|0|0\.0)$/i;

export const NOT_UTF8 =
  'is not UTF-8. Save the file as UTF-8, or name its code page, as in --encoding windows-1252';

/** MongoDB's JSON wraps ids, times and long numbers in objects such as `{"$oid": "…"}`. */
export function unwrapped(value: unknown): unknown {
  if (!isRecord(value)) return value;
  const inner = dig(value, '$oid') ?? dig(value, '$date') ?? dig(value, '$numberLong');
  return inner === undefined ? value : unwrapped(inner);
}

export function textOf(given: unknown): string {
  const value = unwrapped(given) ?? '';
  if (typeof value === 'number' && Number.isSafeInteger(value)) return String(value);
  if (typeof value !== 'string') throw new InvalidValueError('is not text');
  if (/^[!-~]*$/.test(value)) return value;
  if (value.includes('\ufffd')) throw new InvalidValueError(NOT_UTF8);
  // Trim invisible characters too, which text copied from a web page often has.
  return value.replace(/^[\s\p{Cf}]+/u, '').replace(/(?<![\s\p{Cf}])[\s\p{Cf}]+$/u, '');
}

/** Like `textOf`, but returns undefined for a missing value. */
export function optionalText(value: unknown): string | undefined {
  const text = textOf(value);
  return NULL.test(text) || NONE.test(text) ? undefined : text;
}

export const hasValue = (value: unknown): boolean =>
  typeof value === 'string'
    ? value.includes('\ufffd') || optionalText(value) !== undefined
    : value != null;

/** Like `optionalText`, but also accepts booleans and numbers that are not integers. */
export const optionalScalar = (value: unknown): string | undefined =>
  optionalText(typeof value === 'boolean' || typeof value === 'number' ? String(value) : value);

/** Returns undefined if the text is not a recognised boolean. */
export const parseBoolean = (text: string): boolean | undefined =>
  YES.test(text) || (NO.test(text) ? false : undefined);

export function flagOf(value: unknown): boolean | undefined {
  const text = optionalScalar(value);
  if (text === undefined) return undefined;
  const flag = parseBoolean(text);
  if (flag === undefined) throw new InvalidValueError('must be true, yes or 1; or false, no or 0');
  return flag;
}
