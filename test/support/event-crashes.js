// Checks that events survive parallel changes, a receiver that fails at times, and killed instances.

import { setTimeout as sleep } from 'node:timers/promises';
import { CONCURRENCY } from '#platform/outbound/deliveries.js';
import { inTurn, must, outcome, PASSWORD } from './client.js';
import { addReceiver, readFeed, verified } from './events.js';
import { keepBusy } from './load.js';
import { eventually } from './processes.js';
import { rival } from './rival.js';

const WRITERS = 4;
const RENAME = 'user.username_changed';

const idOf = ({ headers }) => headers['webhook-id'];

/** Resolves to null if the instance was killed, or was too busy. The outcome is then unknown. */
async function tryCall(server, route, options) {
  const response = await server.call(route, options).catch(() => null);
  return response?.status === 503 ? null : response;
}

/**
 * Every third rename is to a taken name. With the user's own scoped token, that is noticed only after
 * the audit entry has been written.
 */
function keepRenaming({ instances }, scopedTokens, taken) {
  let count = 0;
  return keepBusy(scopedTokens.length, async (worker) => {
    const turn = count++;
    const username = turn % 3 === 2 ? taken : `renamed${turn}`;
    const server = instances[Math.floor(turn / 3) % instances.length];
    const options = { token: scopedTokens[worker].token, body: { username, password: PASSWORD } };
    const response = await tryCall(server, 'PUT /api/users/me/username', options);
    await sleep(50);
    return { username, outcome: response && outcome(response) };
  });
}

/** Asks each instance in turn for a small page. `finish()` resolves to every event that it read. */
function followFeed({ instances, token }) {
  const items = [];
  let [turn, after] = [0];
  const reading = keepBusy(1, async () => {
    const readers = instances.filter(({ hasFeed = true }) => hasFeed);
    const route = `GET /api/events?limit=20${after ? `&after=${after}` : ''}`;
    const response = await tryCall(readers[turn++ % readers.length], route, { token });
    if (response) {
      items.push(...must(response).items);
      after = response.body.next;
    }
    await sleep(20);
  });
  async function finish() {
    await reading.stop();
    const survivor = instances.find(({ hasFeed = true }) => hasFeed);
    return [...items, ...(await readFeed(survivor, { token }, after)).items];
  }
  return { items, stop: reading.stop, finish };
}

/** Fails the first attempt at two events in five: one with an error, and one by disconnecting. */
function failAtTimes({ requests }) {
  let count = 0;
  return (request, response) => {
    const isFirst = requests.find((each) => idOf(each) === idOf(request)) === request;
    if (!isFirst) return 204;
    const turn = count++ % 5;
    if (turn === 0) return void response.destroy();
    return turn === 1 ? 500 : 204;
  };
}

/** Makes the receiver hang, and kills `doomed` once both sending instances are waiting for it. */
async function killDuringDeliveries(receiver, doomed) {
  const [usual, held] = [receiver.respond, new Set()];
  let release;
  const released = new Promise((resolve) => (release = resolve));
  receiver.respond = async (_request, response) => {
    held.add(response.once('close', () => held.delete(response)));
    await released;
    return held.has(response) ? 204 : undefined;
  };
  // That is more than one instance sends at a time.
  await eventually(() => held.size > CONCURRENCY + 2, 60);
  const waiting = [...held];
  await Promise.all(doomed.map((server) => server.stop('SIGKILL')));
  await eventually(() => waiting.some((response) => !held.has(response)));
  receiver.respond = usual;
  release();
}

/** Renames a user in a transaction that stays open, so later audit ids commit before its own. */
async function beginRename(t, api, { id, username }, to) {
  const transaction = await rival(t, api);
  await transaction.query(
    `INSERT INTO audit_events (at, action, user_id, details) VALUES (now() AT TIME ZONE 'UTC', $1, $2, $3)`,
    [RENAME, id, { from: username, to }],
  );
  return async (ending) => {
    await transaction.query('UPDATE users SET username = $2, username_key = $2 WHERE id = $1', [
      id,
      to,
    ]);
    await transaction.query(ending);
  };
}

async function checkFeed(t, api, feed) {
  const first = feed[0].data.sequence;
  t.strictSame(
    feed.map(({ data }) => data.sequence),
    feed.map((_event, index) => first + index),
    `the feed's ${feed.length} events have no gap and no repeat`,
  );
  const entries = await api.sql(
    `SELECT (date_part('epoch', at) * 1000)::bigint AS at, action, user_id, details FROM audit_events`,
  );
  const line = (at, action, userId, details) =>
    JSON.stringify([Number(at), action, userId, Object.entries(details).sort()]);
  t.strictSame(
    feed
      .map(({ timestamp, type, data }) =>
        line(Date.parse(timestamp), type, data.userId, data.details),
      )
      .sort(),
    entries.map((entry) => line(...Object.values(entry))).sort(),
    'the feed is exactly the audit log',
  );
}

/** Compares the deliveries with the responses and the users' rows, so not with the audit log. */
async function checkRenames(t, api, receiver, users, results) {
  const bySequence = new Map(receiver.accepted().map((event) => [event.data.sequence, event]));
  const renames = [...bySequence.values()]
    .filter(({ type }) => type === RENAME)
    .map(({ data }) => data)
    .sort((a, b) => a.sequence - b.sequence);
  const arrived = new Set(renames.map(({ details }) => details.to));
  t.strictSame(
    results.filter(
      ({ username, outcome }) => outcome && arrived.has(username) !== (outcome === '200'),
    ),
    [],
    'every acknowledged change arrived, and no refused one',
  );
  // This also covers the requests that got no response.
  for (const { id, username } of users) {
    const steps = renames.filter(({ userId }) => userId === id).map(({ details }) => details);
    const [stored] = await api.sql('SELECT username FROM users WHERE id = $1', [id]);
    t.strictSame(
      [username, ...steps.map(({ to }) => to)],
      [...steps.map(({ from }) => from), stored.username],
      `${steps.length} renames lead from ${username} to the stored name`,
    );
  }
}

function checkDeliveries(t, receiver, expected) {
  const describe = (id, { type, data }) => JSON.stringify([id, type, data.userId, data.details]);
  const attempts = receiver.requests.map((request) =>
    describe(idOf(request), verified(receiver.secret, request)),
  );
  t.strictSame(
    [...new Set(attempts)].sort(),
    expected.map((event) => describe(event.data.id, event)).sort(),
    "every attempt is signed, and carries one of the feed's events under that event's id",
  );
  t.ok(attempts.length > expected.length, `${attempts.length - expected.length} were repeats`);
}

/**
 * `survivors` run throughout. Each of the `rounds` calls `startDoomed` for more instances, and kills
 * them. Each list needs one instance of this release, and an earlier release has `hasFeed: false`.
 * `api` only sets up data. `afterChanges` runs before the wait for the last deliveries.
 */
export async function checkEventsAcrossCrashes(t, api, options) {
  const { token, survivors, startDoomed, rounds = 1, changesPerRound, afterChanges } = options;
  const users = await inTurn(WRITERS + 3, () => api.addUser());
  const [taken, late, undone, ...busy] = users;
  const scopedTokens = await Promise.all(busy.map((user) => api.addSession(user, 1)));
  const receiver = await addReceiver(t, api);
  receiver.respond = failAtTimes(receiver);
  const scene = { token, instances: [...survivors] };

  const endLate = await beginRename(t, api, late, 'late');
  const endUndone = await beginRename(t, api, undone, 'undone');
  let doomed = await startDoomed();
  const [reader, load] = [followFeed(scene), keepRenaming(scene, scopedTokens, taken.username)];
  t.teardown(() => Promise.allSettled([reader.stop(), load.stop()]));
  function makeChanges(count) {
    const countDone = () => load.results.filter(({ outcome }) => outcome).length;
    const goal = countDone() + count;
    return eventually(() => countDone() >= goal, 120);
  }

  for (let round = 0; round < rounds; round++) {
    if (round > 0) doomed = await startDoomed();
    scene.instances.push(...doomed);
    await makeChanges(changesPerRound);
    await killDuringDeliveries(receiver, doomed);
    scene.instances.length = survivors.length;
  }
  // The reader and the webhook must both have passed these audit ids before they commit.
  const hasRename = (events) => events.some(({ type }) => type === RENAME);
  await eventually(() => hasRename(reader.items) && hasRename(receiver.accepted()));
  await endLate('COMMIT');
  await endUndone('ROLLBACK');
  await makeChanges(changesPerRound);

  const results = await load.stop();
  const outcomes = new Set(results.flatMap(({ outcome }) => outcome ?? []));
  t.strictSame([...outcomes].sort(), ['200', '409 USER_EXISTS']);
  const [{ unused }] = await api.sql(
    `SELECT (SELECT last_value FROM audit_events_id_seq) - min(id) + 1 - count(*) AS unused
     FROM audit_events WHERE user_id = ANY($1)`,
    [users.map(({ id }) => id)],
  );
  const refused = results.filter(({ outcome }) => outcome?.startsWith('409')).length;
  t.ok(Number(unused) >= refused, `${refused} refused renames had written their audit entries`);

  const feed = await reader.finish();
  await checkFeed(t, api, feed);

  const expected = feed.slice(
    feed.findIndex(({ data }) => data.details.webhookId === receiver.id) + 1,
  );
  const findMissing = () => {
    const accepted = new Set(receiver.requests.filter(({ status }) => status < 300).map(idOf));
    return expected.filter(({ data }) => !accepted.has(data.id)).map(({ data }) => data.id);
  };
  await afterChanges?.();
  // The assertion says more than a timeout would.
  await eventually(() => findMissing().length === 0, 90).catch(() => {});
  t.strictSame(findMissing(), [], `all ${expected.length} events were delivered`);
  checkDeliveries(t, receiver, expected);
  await checkRenames(t, api, receiver, users, results);
}
