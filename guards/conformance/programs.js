// How to start the backends of the guards in this repository.
import { join } from 'node:path';
import { ROOT } from '../../test/support/databases.js';
import { buildGoBackend } from '../../test/support/go.js';
import { PYTHON } from '../../test/support/programs.js';

const backendFolder = (language) => join(ROOT, 'guards/conformance/backends', language);

const js = (_scope, { source = join(ROOT, 'guards/js/dist') } = {}) => [
  {
    name: 'JavaScript',
    command: `exec "${process.execPath}" backend.js`,
    cwd: backendFolder('js'),
    env: { GUARD_MODULE: join(source, 'index.js') },
  },
];

function python(_scope, { source = join(ROOT, 'guards/python/src'), workers = 1 } = {}) {
  const servers = {
    uvicorn: 'asgi:app --port $PORT --no-access-log',
    gunicorn: 'wsgi:app --bind 127.0.0.1:$PORT --threads 256 --preload',
  };
  return Object.entries(servers).map(([server, flags]) => ({
    name: `Python under ${server}${workers > 1 ? ` with ${workers} workers` : ''}`,
    command: `exec "${PYTHON}" -m ${server} ${flags} --workers ${workers}`,
    cwd: backendFolder('python'),
    env: { PYTHONPATH: source },
  }));
}

async function go(scope, { source } = {}) {
  const binary = await buildGoBackend(scope, { source });
  return [{ name: 'Go', command: `exec "${binary}"`, env: { GORACE: 'halt_on_error=1' } }];
}

/**
 * For each language, a function that resolves to its programs. Its option `source` is a changed copy
 * of the folder that the language's file in mutants/ names.
 */
export const PROGRAMS = { js, python, go };
