// The measures of the Go and Python guards.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../test/support/databases.js';
import { buildGoPeer } from '../test/support/go.js';
import { freePort } from '../test/support/postgres.js';
import { eventually, spawnClean } from '../test/support/processes.js';
import { PYTHON } from '../test/support/programs.js';
import { lazy } from './lazy.js';
import { createLoad } from './wrk.js';

/** gunicorn serves requests in a child process. */
const withChildren = (pid) => [
  pid,
  ...(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []),
];

/** `deployment` resolves to sessiond's `server`, a backend `client` and the `tokens` to send. */
export function createOtherLanguageMeasures(run, deployment) {
  const goPeer = lazy(() => buildGoPeer(run));
  const inPython = (line) => [PYTHON, '-m', ...line.split(' ')];
  const COMMANDS = {
    Go: async () => [await goPeer()],
    FastAPI: (port) => inPython(`uvicorn fastapi_backend:app --port ${port} --no-access-log`),
    Flask: (port) => inPython(`gunicorn flask_backend:app --bind 127.0.0.1:${port} --threads 8`),
  };

  const measure = (backend, CHECK) => async () => {
    const [{ server, client, tokens }, PORT] = [await deployment(), await freePort()];
    const [program, ...args] = await COMMANDS[backend](PORT);
    const child = spawnClean(program, args, {
      cwd: join(ROOT, 'bench/peers/python'),
      env: {
        PORT,
        CHECK,
        SESSIOND_URL: server.origin,
        CLIENT_ID: client.client_id,
        CLIENT_SECRET: client.client_secret,
        PYTHONPATH: join(ROOT, 'guards/python/src'),
      },
      stdio: 'ignore',
    });
    run.teardown(() => child.kill());
    const url = `http://127.0.0.1:${PORT}/reports`;
    const headers = { authorization: tokens[0] };
    await eventually(async () => (await fetch(url, { headers }).catch(() => null))?.ok);
    return createLoad(run, { url, values: tokens, pids: [...withChildren(child.pid), server.pid] });
  };

  const measures = {
    'FastAPI guard, as a dependency': measure('FastAPI', 'dependency'),
    'FastAPI, empty dependency': measure('FastAPI', 'empty-dependency'),
  };
  for (const backend of Object.keys(COMMANDS)) {
    measures[`${backend} guard`] = measure(backend, 'lease');
    measures[`${backend}, unguarded`] = measure(backend, 'none');
    measures[`${backend}, offline JWT`] = measure(backend, 'offline');
  }
  return measures;
}
