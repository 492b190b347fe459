import { domainToASCII, domainToUnicode } from 'node:url';
import type { Tx } from '#platform/db/database.js';
import { ADVISORY_LOCKS } from '#platform/db/locks.js';
import { ApiError } from '#platform/errors.js';
import { keyOf, nameTaken } from './rules.js';

const MAX_EMAIL_LENGTH = 254;

const LABEL = /^(?!-)[a-z\d-]{1,63}(?<!-)$/;

/**
 * Returns a host name's ASCII (Punycode) and Unicode spellings, which are usually the same. Returns
 * null if the text is not a host name.
 */
function parseDomain(domain: string): { ascii: string; unicode: string } | null {
  // `domainToASCII` is meant for URLs: it would decode %41, and stop at a slash.
  if (domain.length > MAX_EMAIL_LENGTH || /[^a-z\d.\P{ASCII}-]/u.test(domain)) return null;
  const ascii = domainToASCII(domain);
  const labels = ascii.split('.');
  const isHostName =
    ascii.length < MAX_EMAIL_LENGTH &&
    labels.length > 1 &&
    labels.every((label) => LABEL.test(label)) &&
    !/\.\d+$/.test(ascii);
  return isHostName ? { ascii, unicode: domainToUnicode(ascii) } : null;
}

/**
 * Returns the keys that an email address may be stored under: one for each spelling of its domain.
 * The list is the same whichever spelling is passed. `email_key` is not reduced to one spelling,
 * because older releases that share the database must compute the same key.
 */
export function spellingsOf(key: string): [string, ...string[]] {
  const [, local, domain = ''] = /^([^@]+)@([^@]+)$/.exec(key) ?? [];
  const host = parseDomain(domain);
  if (!local || !host) return [key];
  const [ascii, unicode] = [`${local}@${host.ascii}`, keyOf(`${local}@${host.unicode}`)];
  return ascii === unicode ? [ascii] : [ascii, unicode];
}

/** The same for every spelling of one email address. */
export const mailboxOf = (email: string): string => spellingsOf(keyOf(email))[0];

/** Validates an email address, and returns the columns to store. */
export function parseEmail(typed: string): { email: string; emailKey: string } {
  const given = typed.trim();
  const isPlausible = given.length <= MAX_EMAIL_LENGTH && !/[\s\p{C}<>,;]/u.test(given);
  const [, local, domain = ''] = (isPlausible && /^([^@]+)@([^@]+)$/.exec(given)) || [];
  const host = parseDomain(keyOf(domain));
  if (!local || !host) {
    throw new ApiError('INVALID_EMAIL_ERROR', {
      detail: `An email address looks like name@example.com, with a host name after the @, in at most ${MAX_EMAIL_LENGTH} characters.`,
    });
  }
  // Any other spelling, such as full-width letters, is converted to the Unicode spelling, so that
  // lookups find it.
  const isStandard = spellingsOf(keyOf(given)).includes(keyOf(given));
  const email = isStandard ? given : `${local}@${host.unicode}`;
  return { email, emailKey: keyOf(email) };
}

/**
 * Throws if another user has one of these email addresses in either spelling. The unique index
 * treats the two spellings as different, so an advisory lock serialises the writers instead.
 */
export async function claimEmailAddresses(tx: Tx, keys: string[], ownerId = ''): Promise<void> {
  const spellings = keys
    .map(spellingsOf)
    .filter((each) => each.length > 1)
    .flat();
  if (spellings.length === 0) return;
  await tx.$executeRaw`SELECT pg_advisory_xact_lock(${ADVISORY_LOCKS.emailAddresses})`;
  const holders = await tx.user.count({
    where: { emailKey: { in: spellings }, id: { not: ownerId } },
  });
  if (holders > 0) throw nameTaken('email');
}
