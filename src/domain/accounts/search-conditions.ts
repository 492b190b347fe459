// The SQL conditions that match typed text against a user's id, names and email address.

import { Prisma } from '#platform/db/generated/client.js';
import { escapeLike } from '#platform/db/like.js';
import { spellingsOf } from './email-addresses.js';
import { keyOf } from './rules.js';

/** The "C" collation lower-cases only ASCII, but does so identically on every server. */
export const DISPLAY_NAME_KEY = 'lower(display_name COLLATE "C")';

export const SEARCHED_TEXT = `username_key || E'\\n' || coalesce(email_key, '') || E'\\n' || coalesce(${DISPLAY_NAME_KEY}, '')`;

const TRIGRAM_LENGTH = 3;

const lowerAscii = (text: string): string => text.replace(/[A-Z]+/g, (run) => run.toLowerCase());

/** A regular expression that matches the character in either case. */
function patternFor(character: string): string {
  if (/\p{ASCII}/u.test(character)) return character.toLowerCase().replace(/\W/, '\\$&');
  const cases = [character, character.toLowerCase(), character.toUpperCase()];
  return `(?:${[...new Set(cases)].join('|')})`;
}

const anywhere = (text: string): string => `%${escapeLike(text)}%`;

/**
 * No index helps with one or two characters, so every row is read. Trying each way to write them
 * is faster than lower-casing every display name.
 */
function containsShort(text: string): Prisma.Sql {
  const [first = [], second = ['']] = Array.from(text, (each) => [
    ...new Set([each.toLowerCase(), each.toUpperCase()]),
  ]);
  const spellings = first.flatMap((start) => second.map((end) => anywhere(start + end)));
  const key = anywhere(text.toLowerCase());
  return Prisma.sql`(username_key LIKE ${key} OR email_key LIKE ${key} OR display_name LIKE ANY(${spellings}))`;
}

export function contains(text: string): Prisma.Sql {
  const searched = Prisma.raw(`(${SEARCHED_TEXT})`);
  if (/\P{ASCII}/u.test(text))
    return Prisma.sql`${searched} ~ ${Array.from(text, patternFor).join('')}`;
  if (text.length < TRIGRAM_LENGTH) return containsShort(text);
  return Prisma.sql`${searched} LIKE ${anywhere(text.toLowerCase())}`;
}

const isEmailAddress = (key: string): Prisma.Sql =>
  Prisma.sql`email_key = ANY(${[key, ...spellingsOf(key)]})`;

/** An id, a username or an email address, each of which belongs to one user. */
export const identifies = (q: string): Prisma.Sql =>
  Prisma.sql`(id = ${q} OR username_key = ${keyOf(q)} OR ${isEmailAddress(keyOf(q))})`;

/** The key keeps the case of other letters than ASCII, so this also tries the usual ways to write them. */
export function isDisplayName(q: string): Prisma.Sql {
  const lower = q.toLowerCase();
  const capitalised = lower.replace(/(?<!\p{L})\p{L}/gu, (letter) => letter.toUpperCase());
  const keys = [...new Set([q, lower, capitalised, q.toUpperCase()].map(lowerAscii))];
  return Prisma.sql`(display_name IS NOT NULL AND ${Prisma.raw(DISPLAY_NAME_KEY)} = ANY(${keys}))`;
}

export function startsWith(search: string): Prisma.Sql {
  const key = keyOf(search);
  const prefix = `${escapeLike(key)}%`;
  return Prisma.sql`(username_key LIKE ${prefix} OR email_key LIKE ${prefix} OR ${isEmailAddress(key)})`;
}
