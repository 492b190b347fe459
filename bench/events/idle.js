import { setTimeout as sleep } from 'node:timers/promises';
import { freshPostgres } from '../../test/support/databases.js';
import { sql } from '../../test/support/postgres.js';
import { startServer } from '../../test/support/processes.js';
import { buildRelease } from '../../test/support/releases.js';
import { cpuMicrosecondsOf } from '../wrk.js';

// V8 collects garbage soon after a start, and PostgreSQL can report a transaction ten seconds late.
const SETTLE_SECONDS = 20;

/**
 * Returns the CPU milliseconds and database transactions a second of an instance with no requests
 * and no endpoint. With `otherCommit`, a second result is for that commit over the same period.
 */
export async function measureIdle(run, cluster, seconds, otherCommit) {
  const builds = [undefined];
  if (otherCommit) builds.push(await buildRelease(run, otherCommit, { reusePackages: true }));
  const instances = [];
  for (const build of builds) {
    const env = await freshPostgres(run, cluster.url);
    const database = new URL(env.DATABASE_URL).pathname.slice(1);
    instances.push({ database, server: await startServer(run, env, { build }) });
  }

  async function read({ database, server }) {
    const [{ total }] = await sql(
      cluster.url,
      'SELECT xact_commit + xact_rollback AS total FROM pg_stat_database WHERE datname = $1',
      [database],
    );
    return { cpuMs: cpuMicrosecondsOf([server.pid]) / 1000, transactions: Number(total) };
  }
  const readAfter = (wait) => sleep(wait * 1000).then(() => Promise.all(instances.map(read)));
  const [before, after] = [await readAfter(SETTLE_SECONDS), await readAfter(seconds)];
  for (const { server } of instances) await server.stop();
  return after.map(({ cpuMs, transactions }, at) => ({
    cpuMs: (cpuMs - before[at].cpuMs) / seconds,
    transactions: (transactions - before[at].transactions) / seconds,
  }));
}
