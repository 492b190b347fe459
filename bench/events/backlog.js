// What happens to the events of an import: how fast they are sent, and what they cost meanwhile.

import assert from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { tempFolder } from '../../test/support/databases.js';
import { asReceiver, startEndpoint } from '../../test/support/events.js';
import { sql } from '../../test/support/postgres.js';
import { eventually, sessiondJson, startServer } from '../../test/support/processes.js';
import { writeExport } from '../million.js';
import { cpuMicrosecondsOf } from '../wrk.js';
import { addWebhook, startRefusing } from './endpoints.js';

export const BACKLOG = 10_000;

// How long to keep watching after the last event has been numbered.
const WATCH_SECONDS = 10;

async function importUsers(run, env, count) {
  const file = join(tempFolder(run), 'users.csv');
  writeExport(file, count);
  assert.equal((await sessiondJson(['user', 'import', file, '--keep-ids'], env)).count, count);
  rmSync(file);
}

/** Starts a server on a backlog, and returns the deliveries a second and the CPU time of each. */
export async function measureDrain(run, env) {
  const endpoint = await startEndpoint(run);
  const receiver = asReceiver(endpoint, await addWebhook(env, endpoint));
  await importUsers(run, env, BACKLOG);
  const server = await startServer(run, env);
  const { requests } = receiver;
  await eventually(() => requests.length > 0);
  const [countBefore, cpuBefore] = [requests.length, cpuMicrosecondsOf([server.pid])];
  await eventually(() => requests.length >= BACKLOG, 600);
  const cpuUs = (cpuMicrosecondsOf([server.pid]) - cpuBefore) / (BACKLOG - countBefore);
  await server.stop();

  // Verified afterwards, so that the endpoint takes little of the machine during the measure.
  const users = new Set(receiver.accepted().map(({ data }) => data.user.id));
  assert.equal(users.size, BACKLOG);
  return { rate: (BACKLOG * 1000) / (requests.at(-1).at - requests[0].at), cpuUs };
}

function peakMbOf({ pid }) {
  const [, kib] = /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'));
  return (kib * 1024) / 1e6;
}

/** Imports `count` users beside a server that has one working webhook and one dead one. */
export async function watchImport(run, env, count) {
  const working = await startEndpoint(run);
  for (const endpoint of [working, await startRefusing(run)]) await addWebhook(env, endpoint);
  const server = await startServer(run, env);
  const query = (text) => sql(env.DATABASE_URL, text);

  const [most, startMb] = [{ pending: 0, rows: 0 }, peakMbOf(server)];
  let isOver = false;
  const isNumbered = async () =>
    (await query('SELECT FROM unnumbered_entries LIMIT 1')).length === 0;
  const work = (async () => {
    await importUsers(run, env, count);
    await eventually(() => sleep(500).then(isNumbered), 1800);
    await sleep(WATCH_SECONDS * 1000);
  })().finally(() => (isOver = true));
  work.catch(() => {});
  for (; !isOver; await sleep(250)) {
    const counts = await query(
      'SELECT count(due_at)::int AS pending, count(*)::int AS rows FROM webhook_deliveries GROUP BY webhook_id',
    );
    for (const field in most)
      most[field] = Math.max(most[field], ...counts.map((each) => each[field]));
  }
  await work;
  const peakMb = peakMbOf(server);
  await server.stop();
  assert.ok(working.requests.length > 0, 'Nothing was delivered.');
  return { count, ...most, startMb, peakMb };
}
