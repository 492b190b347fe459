import pg from 'pg';
import { eventually } from './processes.js';

/** A transaction of somebody else's, which the test drives a statement at a time. */
export async function rival(t, api) {
  const client = new pg.Client(api.env.DATABASE_URL);
  await client.connect();
  t.teardown(() => client.end());
  // It never looks for a deadlock itself, so sessiond is the one that must give way.
  await client.query(`SET deadlock_timeout = '1min'; BEGIN`);
  const isBlocking = async () =>
    (
      await api.sql('SELECT FROM pg_stat_activity WHERE $1 = ANY(pg_blocking_pids(pid))', [
        client.processID,
      ])
    ).length;
  return { query: (...args) => client.query(...args), untilBlocking: () => eventually(isBlocking) };
}
