import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { must, PASSWORD, times } from '../test/support/client.js';
import { freshEmbedded, freshPostgres, SECRET, tempFolder } from '../test/support/databases.js';
import { sql } from '../test/support/postgres.js';
import { eventually, sessiondJson, startServer } from '../test/support/processes.js';
import { rawArgon2, whileRevoking } from './background.js';
import { createDeadEndpointMeasures } from './events/dead-endpoints.js';
import { createFloodMeasures } from './floods.js';
import { lazy } from './lazy.js';
import { watchMemory } from './memory.js';
import { createOAuthMeasures } from './oauth-measures.js';
import { createOtherLanguageMeasures } from './other-languages.js';
import { prepareCommit, startBetterAuth, startPeer } from './peers.js';
import { addBrowsers, forgetTokens, grantTenRoles, seed, unrevoke } from './seed.js';
import { createLoad } from './wrk.js';

const WARM_TOKENS = 10_000;
const ALL_TOKENS = 100_000;
const BURST_CONNECTIONS = 4000;
// Each logout waits 55 ms, so 64 connections could never do more than 1,160 a second.
const REVOKE_CONNECTIONS = 512;

const DEFAULT_LIMITS = { RATE_LIMIT_LOGIN: '', RATE_LIMIT_OAUTH: '', RATE_LIMIT_DEFAULT: '' };

const PROXY_HEADERS = {
  'X-Forwarded-Method': 'GET',
  'X-Forwarded-Proto': 'https',
  'X-Forwarded-Host': 'app.example.com',
  'X-Forwarded-Uri': '/reports?year=2026',
};

/** Each measure sets itself up, and returns a function that takes one sample of a given length. */
export function createMeasures(run, cluster, otherCommit) {
  /** A seeded database, with one server on default settings and one with the rate limits lifted. */
  const deployment = (sessions) =>
    lazy(async () => {
      const env = await freshPostgres(run, cluster.url);
      const tokens = await seed(env, sessions, ALL_TOKENS);
      const start = (settings) => startServer(run, { ...env, ...DEFAULT_LIMITS, ...settings });
      const [limited, lifted] = [await start(), await startServer(run, env)];
      const [warm, rest] = [tokens.slice(0, WARM_TOKENS), tokens.slice(WARM_TOKENS)];
      return { env, tokens, warm, rest, limited, lifted, start };
    });
  const [small, large] = [deployment(100_000), deployment(1_000_000)];
  const betterAuth = lazy(() => startBetterAuth(run, cluster.url, WARM_TOKENS));
  const client = lazy(async () => sessiondJson(['client', 'add', 'bench'], (await small()).env));
  const other = lazy(async () =>
    prepareCommit(run, otherCommit, await freshPostgres(run, cluster.url), 100_000, ALL_TOKENS),
  );
  async function startBare(env) {
    const { limited, warm } = await small();
    const BODY = JSON.stringify(must(await limited.call('GET /api/verify', { token: warm[0] })));
    return startPeer(run, 'bare', { BODY, ...env });
  }
  const bare = lazy(startBare);

  const loading = ({ origin, pid }, path, values, options) =>
    createLoad(run, { url: origin + path, pids: [pid], values, ...options });
  const verifying = (server, values, options) => loading(server, '/api/verify', values, options);

  function loggingIn(server, options) {
    const values = Array.from({ length: WARM_TOKENS }, (_, n) =>
      JSON.stringify({ username: `user${n}`, password: PASSWORD }),
    );
    return loading(server, '/api/login', values, { method: 'POST', header: 'body', ...options });
  }

  /** Returns a function from tokens to a load. The CPU time is the backend's plus sessiond's. */
  async function startBackendOn(server, { client_id, client_secret }, CHECK, build) {
    const env = { SESSIOND_URL: server.origin, CLIENT_ID: client_id, CLIENT_SECRET: client_secret };
    const peer = await startPeer(run, 'backend', { CHECK, ...env }, build);
    return (tokens) => loading(peer, '/reports', tokens, { pids: [peer.pid, server.pid] });
  }
  const startBackend = async (check) =>
    startBackendOn((await small()).lifted, await client(), check);
  const [guarded, unguarded] = ['lease', 'none'].map((check) => lazy(() => startBackend(check)));
  const backend = (check) => async () => (await startBackend(check))((await small()).warm);

  async function underRevocations(loadOf) {
    const { env, lifted, warm, rest } = await small();
    // At a hundred a second, the compiler would still be working on logouts in the last round.
    const warmUpLogouts = await revoke(small)();
    await warmUpLogouts(10);
    const sample = loadOf(warm);
    return async (seconds) => {
      const doomed = rest.slice(0, 200 * (seconds + 1));
      for (const warmUp of [verifying(lifted, doomed), loadOf(doomed)]) await warmUp(1);
      const measure = () => sample(seconds);
      return whileRevoking(lifted.origin, doomed, 100, measure).finally(() => unrevoke(env));
    };
  }

  /** Twenty callers, on the load's own IP address, guess the password of an account with a costly bcrypt hash. */
  async function underGuesses(sample) {
    const { env, lifted } = await small();
    const query = (text) => sql(env.DATABASE_URL, text);
    await query(`INSERT INTO users (id, username, username_key, password_hash, password_imported, updated_at)
      VALUES ('costly', 'costly', 'costly', '$2b$15$${'e'.repeat(53)}', true, now()) ON CONFLICT DO NOTHING`);
    const setWrongGuesses = (count) =>
      query(`UPDATE counters SET count = ${count} WHERE user_id = 'costly'`);
    return async (seconds) => {
      await setWrongGuesses(0);
      const guesses = times(20, () => lifted.logIn('costly', 'wrong'));
      const measured = await sleep(300).then(() => sample(seconds));
      // A locked account refuses the rest without hashing.
      await eventually(
        async () => (await query(`SELECT FROM counters WHERE user_id = 'costly'`)).length,
      );
      await setWrongGuesses(30);
      await guesses;
      return measured;
    };
  }

  const farVerify = (CHECK_LEASE) => async () => {
    const { env, warm, start } = await small();
    const url = new URL(env.DATABASE_URL);
    url.port = new URL((await startPeer(run, 'distance', { TARGET_PORT: url.port })).origin).port;
    const server = await start({ DATABASE_URL: url.href, CHECK_LEASE });
    await verifying(server, warm)(6);
    return verifying(server, warm, { connections: 1 });
  };

  const verify = (size) => async () => verifying((await size()).limited, (await size()).warm);

  const verifyNew = (size) => async () => {
    const { env, limited, tokens } = await size();
    const load = verifying(limited, tokens, { onceEach: true });
    // The pause lets the server write `used_at`, which would otherwise slow the next sample.
    return (seconds) =>
      forgetTokens(env)
        .then(() => load(seconds))
        .finally(() => sleep(1200));
  };

  const list = (size) => async () => {
    const { lifted, warm } = await size();
    await verifying(lifted, warm)(5);
    return loading(lifted, '/api/users/me/sessions', warm);
  };

  const revoke = (size) => async () => {
    const { env, lifted, rest } = await size();
    const options = { method: 'DELETE', onceEach: true, connections: REVOKE_CONNECTIONS };
    const load = loading(lifted, '/api/users/me/sessions/me', rest, options);
    return async (seconds) => {
      const sample = await load(seconds);
      // The requests that wrk left behind must land before their sessions are put back.
      await sleep(1500);
      await unrevoke(env);
      return sample;
    };
  };

  const oauth = createOAuthMeasures(run, cluster, {
    tokenCount: WARM_TOKENS,
    defaultLimits: DEFAULT_LIMITS,
  });

  const measures = {
    ...oauth.measures,
    ...createFloodMeasures(run, cluster, {
      tokenCount: WARM_TOKENS,
      defaultLimits: DEFAULT_LIMITS,
      verifying,
    }),
    ...createOtherLanguageMeasures(run, async () => {
      const { lifted, warm } = await small();
      return { server: lifted, client: await client(), tokens: warm };
    }),
    ...createDeadEndpointMeasures(run, cluster, { tokenCount: WARM_TOKENS, verifying, loggingIn }),

    unguarded: async () => (await unguarded())((await small()).warm),
    'unguarded, batched': backend('grouping'),
    'offline JWT': backend('offline'),
    guard: async () => (await guarded())((await small()).warm),
    'guard, no lease': backend('batch'),
    'guard, 100 revocations a second': async () => underRevocations(await guarded()),
    'unguarded, 100 revocations a second': async () => underRevocations(await unguarded()),

    'bare Fastify': async () => verifying(await bare(), (await small()).warm),
    'bare, batched': async () =>
      verifying(await startBare({ GROUPED: 'on' }), (await small()).warm),
    verify: verify(small),
    async 'verify, by cookie'() {
      const { env, limited } = await small();
      const cookies = await addBrowsers(env, WARM_TOKENS);
      const options = { header: 'Cookie', headers: PROXY_HEADERS };
      return loading(limited, '/api/verify?browser=true', cookies, options);
    },
    async 'verify, by token through a proxy'() {
      const { limited, warm } = await small();
      return verifying(limited, warm, { headers: PROXY_HEADERS });
    },
    async 'verify, leased'() {
      const { start, warm } = await small();
      return verifying(await start({ CHECK_LEASE: 'on' }), warm);
    },
    async 'verify, embedded'() {
      const { env, warm } = await small();
      const embedded = { ...(await freshEmbedded(run)), SECRET };
      const file = join(tempFolder(run), 'backup');
      await sessiondJson(['backup', file], env);
      await sessiondJson(['restore', file], embedded);
      return verifying(await startServer(run, { ...embedded, ...DEFAULT_LIMITS }), warm);
    },
    async 'verify, other commit'() {
      const { start, tokens } = await other();
      return verifying(await start(DEFAULT_LIMITS), tokens.slice(0, WARM_TOKENS));
    },
    async 'guard, other commit'() {
      const { start, client, build, tokens } = await other();
      const loadOf = await startBackendOn(await start(), client, 'lease', build);
      return loadOf(tokens.slice(0, WARM_TOKENS));
    },

    'bare, 1 connection': async () =>
      verifying(await bare(), (await small()).warm, { connections: 1 }),
    'leased, far database, 1 connection': farVerify('on'),
    'unleased, far database, 1 connection': farVerify('off'),

    async 'verify, ten roles'() {
      const env = await freshPostgres(run, cluster.url);
      const tokens = await seed(env, 100_000, WARM_TOKENS);
      const settings = { ...env, ...DEFAULT_LIMITS, ...(await grantTenRoles(env)) };
      return verifying(await startServer(run, settings), tokens);
    },
    async 'verify, after a burst'() {
      const { start, warm } = await small();
      const server = await start();
      await verifying(server, warm, { connections: BURST_CONNECTIONS })(6);
      return verifying(server, warm);
    },
    'verify, 1M stored': verify(large),

    'Better Auth': async () => createLoad(run, (await betterAuth()).plain),
    'Better Auth, cookie cache': async () => createLoad(run, (await betterAuth()).caching),
    'verify, new tokens': verifyNew(small),
    'verify, new tokens, 1M stored': verifyNew(large),
    list: list(small),
    'list, 1M stored': list(large),
    revoke: revoke(small),
    'revoke, 1M stored': revoke(large),

    'verify, limits lifted': async () => verifying((await small()).lifted, (await small()).warm),
    async 'verify, 100 revocations a second'() {
      const { lifted } = await small();
      return underRevocations((tokens) => verifying(lifted, tokens));
    },
    async 'verify, login flood'() {
      const { lifted, warm } = await small();
      const [flood, sample] = [loggingIn(lifted, { shedStatus: 503 }), verifying(lifted, warm)];
      return async (seconds) => {
        const measured = sleep(500).then(() => sample(seconds));
        await Promise.all([measured, flood(seconds + 1)]);
        // The logins that wrk left behind are still hashed.
        return sleep(1500, measured);
      };
    },
    async login() {
      const load = loggingIn((await small()).lifted);
      return (seconds) => load(seconds).finally(() => sleep(1000));
    },
    'login, costly guesses': async () => underGuesses(await measures.login()),
    'verify, costly guesses': async () => underGuesses(await measures['verify, limits lifted']()),
    'raw argon2id': async () => rawArgon2,
  };

  /** More tokens than the cache holds, over and over, on a server of its own. */
  async function measureMemory() {
    const { start, tokens } = await small();
    const server = await start();
    return watchMemory(server, verifying(server, tokens));
  }

  return { measures, measureMemory, measureAccessTokenMemory: oauth.measureMemory };
}
