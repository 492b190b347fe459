import { missingFields } from '#platform/errors.js';
import { countCharacters, isBlank } from '#platform/text.js';

const MAX_LENGTH = 128;

// Apps show the name beside their own text, which these characters could break up or reorder.
// Joiners and the left-to-right and right-to-left marks are allowed, because real names need them.
// U+FFFD is what remains of a character that was decoded wrongly.
const FORBIDDEN = /[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069\ufffd]/u;

export const DISPLAY_NAME_RULE = `visible text of at most ${MAX_LENGTH} characters, with no control characters, line breaks or bidirectional overrides`;

export const isDisplayName = (text: string): boolean =>
  countCharacters(text) <= MAX_LENGTH && !isBlank(text) && !FORBIDDEN.test(text);

/** Validates a display name, and returns the value to store. Blank text means no name. */
export function parseDisplayName(typed: string | null): string | null {
  const name = typed?.trim();
  if (!name) return null;
  if (!isDisplayName(name))
    throw missingFields(['displayName'], `A display name must be ${DISPLAY_NAME_RULE}.`);
  return name;
}
