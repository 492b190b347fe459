// Starts the backend under test, and sends it requests. README.md describes the backend.
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { apiOver, must } from '../../test/support/client.js';
import { freePort } from '../../test/support/postgres.js';
import { eventually, spawnClean } from '../../test/support/processes.js';

/** Longer than a guard may take to respond, so that only a broken one reaches it. */
const PATIENCE_MS = 15_000;

const processGroups = new Set();

function stop(processGroup) {
  processGroups.delete(processGroup);
  try {
    process.kill(-processGroup, 'SIGKILL');
  } catch {
    // The backend has already exited.
  }
}

// Each backend has a process group of its own, so a signal to the suite does not reach it.
process.on('exit', () => processGroups.forEach(stop));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

function clientOf(scope, origin) {
  // The timeout closes an idle connection before the backend does, which would race with its reuse.
  const agent = new Agent({ keepAlive: true, timeout: 1000 });
  scope.teardown(() => agent.destroy());

  async function send({ method = 'GET', url, headers }) {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const sent = request(origin + url, { method, headers, agent, signal });
    const [response] = await once(sent.on('error', () => {}).end(), 'response');
    return response;
  }
  const { call } = apiOver(async (options) => {
    const response = await send(options);
    return { status: response.statusCode, headers: response.headers, text: await text(response) };
  });
  const moveClock = async (ms) => must(await call(`POST /clock?ms=${ms}`));

  return {
    call,
    moveClock,

    /** Resolves to the status of a request with this Authorization header. */
    check: async (token, query = '') => (await call(`GET /token?${query}`, { token })).status,

    /** Resolves once the requests that were sent before it have reached the guard. */
    untilQueued: () => moveClock(0).then(() => sleep(200)),

    /** Opens a watch. `ended` resolves to the reason, which is then also in `reason`. */
    async watch(url, headers) {
      const response = await send({ url, headers });
      const status = response.statusCode;
      if (status !== 200) return text(response).then(() => ({ status }));
      const lines = createInterface(response)[Symbol.asyncIterator]();
      await lines.next();
      const watch = { status, close: () => response.destroy() };
      watch.ended = lines.next().then(
        ({ value }) => (watch.reason = value),
        () => 'no reason',
      );
      return watch;
    },
  };
}

/** Starts `command` in a shell, and stops it and its children when `scope` ends. */
export async function startBackend(scope, { name, command, cwd, env }, guardOptions) {
  const { urls, clientId, clientSecret, cacheSize = 20_000 } = guardOptions;
  const port = await freePort();
  const child = spawnClean('sh', ['-c', command], {
    cwd,
    env: {
      ...env,
      PORT: port,
      SESSIOND_URLS: urls.join(),
      SESSIOND_CLIENT_ID: clientId,
      SESSIOND_CLIENT_SECRET: clientSecret,
      CACHE_SIZE: cacheSize,
    },
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  processGroups.add(child.pid);
  scope.teardown(() => stop(child.pid));
  const backend = { name, log: '', ...clientOf(scope, `http://127.0.0.1:${port}`) };
  for (const output of [child.stdout, child.stderr])
    output.on('data', (bytes) => (backend.log = (backend.log + bytes).slice(-20_000)));

  await eventually(() => {
    if (child.exitCode !== null) throw new Error(`The backend stopped: ${backend.log}`);
    return backend.moveClock(0).then(
      () => true,
      () => false,
    );
  });
  return backend;
}
