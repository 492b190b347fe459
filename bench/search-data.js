import { sql } from '../test/support/postgres.js';

export const USERS = 1_000_000;
export const ENTRIES = 1_000_000;

/** The audit log covers this many days, up to now. */
export const DAYS = 89;

const FIRST_NAMES =
  'ada adam nadia jose maria wei li anna john james mary omar yuki ivan olga sara emma noah liam amir';
const SYLLABLES =
  'an ber cal dor el fen gar hol is jor kel lin mor nor ol per quin ros son tan ul ver wes yar zim';

/** SQL that picks one of the words for row `n`. Each `salt` picks independently. */
function pick(words, salt) {
  const list = words.split(' ');
  return `('{${list}}'::text[])[1 + abs(hashint4(n * 7 + ${salt}) % ${list.length})]`;
}

/** Scattered, as real ids are. User 0 is the oldest. */
export const idOf = (n) =>
  `(1000000000000 + (${n})::numeric * 5562305898749 % 9000000000000)::text`;

/**
 * The oldest tenth of the users hold the role `founder` and have addresses at acme.example, which is
 * the worst case for a list that starts with the newest. Every tenth user holds `member`, and every
 * tenth is at mail.example. Users 1 to 20 are staff.
 */
const ADD_USERS = `
  INSERT INTO users (id, username, username_key, display_name, email, email_key, password_hash,
    staff, banned_at, created_at, updated_at)
  SELECT ${idOf('n')}, name, name, initcap(first || ' ' || last), name || domain, name || domain, $1,
    n BETWEEN 1 AND 20, CASE WHEN n % 1000 = 999 THEN now() END,
    now() - (${USERS} - n) * interval '1 minute', now()
  FROM generate_series(0, ${USERS - 1}) n,
    LATERAL (SELECT ${pick(FIRST_NAMES, 0)} AS first,
      ${pick(SYLLABLES, 1)} || ${pick(SYLLABLES, 2)} || ${pick(SYLLABLES, 3)} AS last) AS parts,
    LATERAL (SELECT
      CASE n WHEN 0 THEN 'ada' WHEN 30 THEN 'zelda.fitzgerald' ELSE first || '.' || last || n END AS name,
      CASE WHEN n < ${USERS / 10} THEN '@acme.example' WHEN n % 10 = 0 THEN '@mail.example'
        ELSE '@company' || n % 5000 || '.example' END AS domain) AS names`;

const ADD_ROLES = `
  INSERT INTO role_grants
  SELECT ${idOf('n')}, 'founder' FROM generate_series(0, ${USERS / 10 - 1}) n
  UNION ALL SELECT ${idOf('n')}, 'member' FROM generate_series(0, ${USERS - 1}, 10) n`;

/** Mostly logins and logouts. Staff made one entry in 50, and user 1 made none after the first week. */
const ADD_ENTRIES = `
  INSERT INTO audit_events (at, action, actor_id, user_id, ip, details)
  SELECT (now() AT TIME ZONE 'UTC') - (${ENTRIES} - n) * interval '${DAYS} days' / ${ENTRIES},
    CASE WHEN n = 100 THEN 'killswitch.on' WHEN n % 50 = 0 THEN ${pick('user.banned user.unbanned role.granted', 0)}
      ELSE ${pick('login.succeeded login.succeeded login.failed session.ended user.created', 1)} END,
    CASE WHEN n % 50 > 0 THEN subject WHEN n < ${ENTRIES / 13} THEN ${idOf(1)} ELSE ${idOf('2 + n / 50 % 19')} END,
    subject, '192.0.2.1', '{"sessionId": "100000000000000", "name": "Firefox on Windows"}'
  FROM generate_series(1, ${ENTRIES}) n, LATERAL (SELECT ${idOf(`abs(hashint4(n) % ${USERS})`)} AS subject) AS who`;

export const ROLES = 'founder:,member:';

export async function addPeople({ DATABASE_URL }, passwordHash) {
  await sql(DATABASE_URL, ADD_USERS, [passwordHash]);
  for (const statement of [ADD_ROLES, ADD_ENTRIES, 'VACUUM ANALYZE'])
    await sql(DATABASE_URL, statement);
}
