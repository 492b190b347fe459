// Checks during a flood of registrations or device requests, which anyone can send.

import { setTimeout as sleep } from 'node:timers/promises';
import { freshPostgres } from '../test/support/databases.js';
import { CALLBACK, encode } from '../test/support/oauth.js';
import { freePort } from '../test/support/postgres.js';
import { sessiondJson, startServer } from '../test/support/processes.js';
import { lazy } from './lazy.js';
import { median, show } from './report.js';
import { seed } from './seed.js';
import { countRows, showCount } from './storage.js';
import { createLoad } from './wrk.js';

/** How many unapproved registrations, and how many device requests, sessiond keeps. */
const MAX_ROWS = 10_000;

// This is far more than a server accepts, so no IP address is used twice.
const ADDRESSES_PER_SECOND = 5000;

/** Each is in a /64 of its own, which the rate limits count as one caller. */
const ipAddress = (n) => `2001:db8:${(n >> 16).toString(16)}:${(n & 0xffff).toString(16)}::1`;

const KINDS = {
  registration: {
    path: '/oauth/register',
    type: 'application/json',
    bodyFor: () => JSON.stringify({ client_name: 'Flood', redirect_uris: [CALLBACK] }),
    stored: 'apps WHERE self_registered',
  },
  device: {
    path: '/oauth/device',
    type: 'application/x-www-form-urlencoded',
    bodyFor: ({ client_id }) => encode({ client_id, scope: 'openid' }),
    stored: 'device_requests',
  },
};

export function createFloodMeasures(run, cluster, { tokenCount, defaultLimits, verifying }) {
  const deployment = lazy(async () => {
    const env = await freshPostgres(run, cluster.url);
    const tokens = await seed(env, 100_000, tokenCount);
    const app = await sessiondJson(['client', 'add', 'terminal', '--public', '--device'], env);
    const metricsPort = await freePort();
    const server = await startServer(run, {
      ...{ ...env, ...defaultLimits },
      CLIENT_REGISTRATION: 'open',
      TRUST_PROXY: '127.0.0.1',
      METRICS_PORT: metricsPort,
    });
    async function countResets() {
      const metrics = await (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
      return Number(/^sessiond_cache_resets_total (\d+)$/m.exec(metrics)[1]);
    }
    return { env, app, server, countResets, checks: verifying(server, tokens) };
  });

  let addressCount = 1;
  const oneAddress = () => [ipAddress(0)];
  const newAddresses = (seconds) =>
    Array.from({ length: seconds * ADDRESSES_PER_SECOND }, () => ipAddress(addressCount++));

  async function floodOf(path, addressesFor, options) {
    const { origin, pid } = (await deployment()).server;
    const fixed = { url: origin + path, pids: [pid], header: 'X-Forwarded-For', shedStatus: 429 };
    return (seconds) =>
      createLoad(run, { ...fixed, ...options, values: addressesFor(seconds) })(seconds);
  }

  /** `describeRows` resolves to a sentence about what the flood has stored. */
  async function checksDuring(flood, describeRows = async () => '') {
    const { checks, countResets } = await deployment();
    const [rates, total] = [[], { served: 0, shed: 0, resets: 0 }];
    return async (seconds) => {
      const resetsBefore = await countResets();
      const [{ served, shed }, sample] = await Promise.all([
        flood(seconds + 1),
        sleep(500).then(() => checks(seconds)),
      ]);
      // The requests that wrk left behind are still stored.
      await sleep(300);
      rates.push((served + shed) / (seconds + 1));
      total.served += served;
      total.shed += shed;
      total.resets += (await countResets()) - resetsBefore;
      const [accepted, limited, resets] = Object.values(total).map(showCount);
      const remark = `${show(median(rates))} requests a second, ${accepted} accepted and ${limited} rate limited in all. ${resets} cache resets${total.resets > 0 ? ': MISSED' : ''}. ${await describeRows()}`;
      return { ...sample, remark: remark.trim() };
    };
  }

  const underFlood = (kind, addressesFor) => async () => {
    const { env, app } = await deployment();
    const { path, type, bodyFor, stored } = kind;
    const options = { method: 'POST', headers: { 'Content-Type': type }, body: bodyFor(app) };
    const flood = await floodOf(path, addressesFor, options);
    // With the table full, each request also deletes a row, as it would for most of a long flood.
    if (addressesFor === newAddresses)
      for (let accepted = 0; accepted <= MAX_ROWS;) accepted += (await flood(5)).served;

    const most = { rows: 0, counters: 0 };
    return checksDuring(flood, async () => {
      most.rows = Math.max(most.rows, await countRows(env, stored));
      most.counters = Math.max(most.counters, await countRows(env, 'counters'));
      return `The database held at most ${showCount(most.rows)} of these, and ${showCount(most.counters)} rate limit counters, from all the floods.`;
    });
  };

  const measures = {
    'verify, no flood': async () => (await deployment()).checks,
    'verify, trivial flood': async () => checksDuring(await floodOf('/health/live', oneAddress)),
  };
  for (const [name, kind] of Object.entries(KINDS)) {
    measures[`verify, ${name} flood`] = underFlood(kind, oneAddress);
    measures[`verify, ${name} flood from many IP addresses`] = underFlood(kind, newAddresses);
  }
  return measures;
}
