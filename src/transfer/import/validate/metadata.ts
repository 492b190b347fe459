import { METADATA_RULE, parseMetadata } from '#domain/accounts/metadata.js';
import { HASH_START } from '#domain/hashes/kinds.js';
import { ApiError } from '#platform/errors.js';
import { InvalidRowError, InvalidValueError } from '../problems.js';
import { parseNested } from '../row.js';
import { SESSIOND } from '../systems/known.js';
import type { RowReader } from './row-reader.js';

function storedText(value: unknown): string | undefined {
  try {
    return parseMetadata(value ?? null) ?? undefined;
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    throw new InvalidValueError(`must be ${METADATA_RULE}, with no number beyond 2^53 - 1`);
  }
}

/**
 * Invalid metadata is a problem only in a mapped column or in sessiond's own export. In any other
 * file it causes a warning, because a column with that name may hold anything, and earlier releases
 * imported such rows.
 */
export function metadataOf(reader: RowReader): { metadata?: string } {
  const { columns, system } = reader.columnMap;
  const isMeant = system === SESSIOND || columns.get('metadata')?.some(({ mapping }) => mapping);
  try {
    const metadata = reader.one('metadata', (value, { name }) => {
      const text = storedText(value);
      if (text === undefined || system === SESSIOND) return text;
      if (!isMeant && HASH_START.test(text)) throw new InvalidValueError('holds a password hash');
      if (typeof value === 'string' && parseNested(value) !== value)
        reader.warn(`${name} is a string that holds JSON. It is stored as a string.`);
      if (text.includes('\ufffd'))
        reader.warn(`${name} has the character U+FFFD. If the file is not UTF-8, pass --encoding.`);
      return text;
    });
    return metadata === undefined ? {} : { metadata };
  } catch (error) {
    if (isMeant || !(error instanceof InvalidRowError)) throw error;
    reader.warn(`${error.message} It is left out.`);
    return {};
  }
}
