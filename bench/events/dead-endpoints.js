// Checks and logins while a dead endpoint's backlog is being retried, and the same with no webhook.

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { freshPostgres } from '../../test/support/databases.js';
import { sql } from '../../test/support/postgres.js';
import { eventually, startServer } from '../../test/support/processes.js';
import { lazy } from '../lazy.js';
import { seed } from '../seed.js';
import { addWebhook, ALLOW_LOOPBACK, startHanging, startRefusing } from './endpoints.js';

// The delay after a second failure. Left alone, the retries would soon be too rare to measure.
const RETRY_SECONDS = 15;

const NOW = `(now() AT TIME ZONE 'UTC')`;

/** One event for each of the 10,000 users, which is ten times what a webhook keeps pending. */
const ADD_BACKLOG = `INSERT INTO audit_events (at, action, user_id, details)
  SELECT ${NOW}, 'user.created', id, jsonb_build_object('username', username) FROM users`;

/** Makes each pending delivery due for its second attempt, evenly over the next `$2` seconds. */
const SCHEDULE = `
  UPDATE webhook_deliveries SET attempts = 1, due_at = ${NOW} + share * $2 * interval '1 second'
  FROM (SELECT id, percent_rank() OVER (ORDER BY seq) AS share FROM webhook_deliveries WHERE webhook_id = $1) AS ranked
  WHERE webhook_deliveries.id = ranked.id`;

export function createDeadEndpointMeasures(run, cluster, { tokenCount, verifying, loggingIn }) {
  /** Each gets its own database, since every instance on a database sends its deliveries. */
  async function deploy(endpoints) {
    const env = { ...(await freshPostgres(run, cluster.url)), ...ALLOW_LOOPBACK };
    const query = (text, values) => sql(env.DATABASE_URL, text, values);
    const tokens = await seed(env, 100_000, tokenCount);
    for (const endpoint of Object.values(endpoints))
      endpoint.id = (await addWebhook(env, endpoint)).id;
    await query(ADD_BACKLOG);
    const server = await startServer(run, env);
    const unready = `SELECT FROM unnumbered_entries UNION ALL
      SELECT FROM webhooks WHERE id NOT IN (SELECT webhook_id FROM webhook_deliveries)`;
    await eventually(async () => (await query(unready)).length === 0, 120);
    await query(`UPDATE webhooks SET paused_at = ${NOW}`);
    await query('VACUUM ANALYZE');
    return { server, tokens, query, endpoints };
  }
  const plain = lazy(() => deploy({}));
  const burdened = lazy(async () =>
    deploy({ refusing: await startRefusing(run), hanging: await startHanging(run) }),
  );

  /** The webhook is paused between samples. Its retries would otherwise slow the baseline too. */
  async function whileRetrying(kind, spreadSeconds, loadOf) {
    const deployment = await burdened();
    const { query, endpoints } = deployment;
    const [{ id }, sample] = [endpoints[kind], loadOf(deployment)];
    const retried =
      'SELECT count(*)::int FROM webhook_deliveries WHERE webhook_id = $1 AND attempts > 1';
    const countRetried = async () => (await query(retried, [id]))[0].count;
    const schedule = (seconds) => query(SCHEDULE, [id, seconds]);
    return async (seconds) => {
      // One retry shows that the instance has noticed the webhook. The rest start with the load.
      await schedule(86_400);
      await query('UPDATE webhooks SET paused_at = NULL WHERE id = $1', [id]);
      await eventually(countRetried);
      await schedule(spreadSeconds);
      const measured = await sample(seconds);
      await query(`UPDATE webhooks SET paused_at = ${NOW}`);
      assert.ok(await countRetried(), 'Nothing was retried during the sample.');
      endpoints.hanging.disconnect();
      return measured;
    };
  }

  const checks = ({ server, tokens }) => verifying(server, tokens);
  const logins = ({ server }) => loggingIn(server);
  // The logins that wrk left behind are still hashed.
  const settling = (sample) => (seconds) => sample(seconds).finally(() => sleep(1000));

  return {
    'verify, no webhook': async () => checks(await plain()),
    'verify, events refused': () => whileRetrying('refusing', RETRY_SECONDS, checks),
    'verify, events refused all at once': () => whileRetrying('refusing', 0, checks),
    'verify, events hanging': () => whileRetrying('hanging', 0, checks),
    'login, no webhook': async () => settling(logins(await plain())),
    'login, events refused': () => whileRetrying('refusing', RETRY_SECONDS, logins).then(settling),
    'login, events hanging': () => whileRetrying('hanging', 0, logins).then(settling),
  };
}
