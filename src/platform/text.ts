/** PostgreSQL cannot store a NUL or an unpaired surrogate in text. */
export const isStorable = (text: string): boolean => text.isWellFormed() && !text.includes('\0');

/** Counts code points, as PostgreSQL does, so an emoji counts as one character instead of two. */
export const countCharacters = (text: string): number => Array.from(text).length;

// Long enough for any password that can be set, in UTF-16 code units.
const ALWAYS_NORMALIZED_LENGTH = 512;

// No language uses more than 30 combining marks in a row (UAX #15). U+FF9E and U+FF9F count too,
// because NFKC turns these half-width characters into combining marks.
const LONG_RUN_OF_MARKS = /(?<![\p{M}\uff9e\uff9f])[\p{M}\uff9e\uff9f]{31}/u;

/**
 * Unicode normalisation that is safe for untrusted text. Sorting a long run of combining marks
 * takes quadratic time, so long text that contains such a run is returned unchanged.
 */
export function normalize(text: string, form: 'NFC' | 'NFKC' | 'NFKD'): string {
  const isCostly = text.length > ALWAYS_NORMALIZED_LENGTH && LONG_RUN_OF_MARKS.test(text);
  // eslint-disable-next-line no-restricted-properties -- this is the one safe call
  return isCostly ? text : text.normalize(form);
}

/**
 * Copies a string before it is cached. In V8, a substring keeps its parent string in memory, and
 * the parent may be a whole header or request body.
 */
export const copyString = (text: string): string => Buffer.from(text).toString();

const MAX_NAME_LENGTH = 255;

export const NAME_RULE = `1 to ${MAX_NAME_LENGTH} characters with no NUL, and not blank`;

/** Whether the text has nothing except spaces and invisible characters. */
export const isBlank = (text: string): boolean =>
  !/[^\s\p{Default_Ignorable_Code_Point}]/u.test(text);

/** Whether the text is a valid name for a session, a second factor or a client. */
export const isName = (text: string): boolean =>
  !isBlank(text) && isStorable(text) && countCharacters(text) <= MAX_NAME_LENGTH;

/** Escapes the characters that could move a terminal's cursor or reorder the text on a line. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export const escapeHtml = (text: string): string =>
  text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

export function detectEncoding([first, second]: Uint8Array): string {
  // Without a byte-order mark, UTF-16 is recognised by the zero byte in its first character.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

/** Decodes UTF-8 or UTF-16, and then tries `fallbackEncoding`. Returns null if neither works. */
export function decodeText(bytes: Uint8Array, fallbackEncoding?: string): string | null {
  for (const encoding of [detectEncoding(bytes), fallbackEncoding]) {
    try {
      if (encoding) return new TextDecoder(encoding, { fatal: true }).decode(bytes);
    } catch {
      // Try the next encoding.
    }
  }
  return null;
}
