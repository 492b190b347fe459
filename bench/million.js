import { randomBytes, randomUUID } from 'node:crypto';
import { appendFileSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { must, PASSWORD } from '../test/support/client.js';
import { ROOT, tempFolder } from '../test/support/databases.js';
import { addUserByCommand, sessiondJson, startServer } from '../test/support/processes.js';

const BATCH_SIZE = 10_000;

/** A row with a random id and hash, and no username, so that the import must generate one. */
function supabaseRow() {
  const hash = `$2a$10$${randomBytes(40).toString('base64url').replace(/[-_]/g, '.').slice(0, 53)}`;
  const address = `${randomBytes(8).toString('hex')}@example.com`;
  const time = new Date(1.5e12 + Math.random() * 2e11).toISOString().replace('T', ' ');
  return `${randomUUID()},authenticated,authenticated,${address},${hash},${time},"{""plan"":""free""}",${time},,\n`;
}

/** `count` must be a multiple of 10,000. */
export function writeExport(path, count) {
  appendFileSync(
    path,
    'id,aud,role,email,encrypted_password,email_confirmed_at,raw_user_meta_data,created_at,banned_until,deleted_at\n',
  );
  for (let done = 0; done < count; done += BATCH_SIZE)
    appendFileSync(path, Array.from({ length: BATCH_SIZE }, supabaseRow).join(''));
}

/** Imports `count` users while a server checks a token every 10 ms. Every check must succeed. */
export async function importBesideChecks(run, env, count) {
  const folder = tempFolder(run);
  const [file, PEAK_LOG] = [join(folder, 'users.csv'), join(folder, 'peak')];
  writeExport(file, count);
  await addUserByCommand(env, 'checked');
  const server = await startServer(run, env);
  const { token } = must(await server.logIn('checked', PASSWORD));

  const start = performance.now();
  let seconds;
  const nodeFlags = ['--require', join(ROOT, 'test/support/record-peak.cjs')];
  const importing = Promise.allSettled([
    sessiondJson(['user', 'import', file, '--keep-ids'], { ...env, PEAK_LOG }, { nodeFlags }),
  ]).finally(() => (seconds = (performance.now() - start) / 1000));

  let slowestMs = 0;
  for (; seconds === undefined; await sleep(10)) {
    const askedAt = performance.now();
    must(await server.call('GET /api/verify', { token }));
    slowestMs = Math.max(slowestMs, performance.now() - askedAt);
  }
  const [{ value, reason }] = await importing;
  if (value?.count !== count) throw reason ?? new Error(`It imported ${value.count}.`);
  await server.stop();
  rmSync(file);
  return { seconds, slowestMs, peakMb: Number(readFileSync(PEAK_LOG, 'utf8')) / 1024 };
}
