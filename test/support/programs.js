import { once } from 'node:events';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { findProgram, freePort, unprivilegedFolder } from './postgres.js';
import { eventually, spawnClean } from './processes.js';

/** Debian's Python, because other builds cannot import Debian's packages. */
export const PYTHON = process.env.PYTHON_PATH ?? '/usr/bin/python3';

/**
 * Returns the path of a program that Debian does not package. It looks in a variable such as
 * OAUTH2_PROXY_PATH, then where .ci/run installs such programs, and then on PATH.
 */
export function findCondaProgram(name) {
  const variable = `${name.toUpperCase().replaceAll('-', '_')}_PATH`;
  if (process.env[variable]) return process.env[variable];
  const prefix = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'sessiond', name);
  const installed = join(prefix, 'bin', name);
  try {
    return existsSync(installed) ? installed : findProgram(name);
  } catch {
    throw new Error(
      `${name} is not installed. Put it on PATH or in ${variable}, or run: ` +
        `micromamba create --yes --prefix ${prefix} --override-channels --channel conda-forge ${name}`,
    );
  }
}

const accepts = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(socket.destroy())).on('error', () =>
      resolve(false),
    );
  });

/**
 * Runs a server until the test ends. Waits until its loopback port is open, and returns its origin.
 */
export async function startProgram(t, port, path, args, options) {
  const child = spawnClean(path, args, { stdio: ['ignore', 'ignore', 'pipe'], ...options });
  let errors = '';
  child.stderr.on('data', (text) => (errors = (errors + text).slice(-2000)));
  const exited = once(child, 'exit');
  t.teardown(() => (child.kill(), exited));
  await eventually(() => {
    if (child.exitCode !== null) throw new Error(`${path} stopped: ${errors}`);
    return accepts(port);
  }, 90);
  return `http://127.0.0.1:${port}`;
}

/**
 * Writes `files` to a temporary folder, and returns spawn options for an unprivileged server there.
 */
export function configFolder(t, files) {
  const owner = unprivilegedFolder();
  t.teardown(() => rmSync(owner.cwd, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files))
    writeFileSync(join(owner.cwd, name), content);
  return { ...owner, env: { HOME: owner.cwd } };
}

/**
 * Starts PgBouncer in transaction mode, by default with fewer server connections than clients.
 * Returns a database URL that connects through it.
 */
export async function startPgBouncer(t, databaseUrl, backends = 4) {
  const [url, port] = [new URL(databaseUrl), await freePort()];
  const password = url.password && `password=${decodeURIComponent(url.password)}`;
  const options = configFolder(t, {
    'pgbouncer.ini': `
      [databases]
      * = host=${url.hostname} port=${url.port || 5432} user=${url.username} ${password}
      [pgbouncer]
      listen_addr = 127.0.0.1
      listen_port = ${port}
      unix_socket_dir =
      auth_type = any
      pool_mode = transaction
      default_pool_size = ${backends}
      server_round_robin = 1`.replace(/^ +/gm, ''),
  });
  await startProgram(t, port, findProgram('pgbouncer'), ['-q', 'pgbouncer.ini'], options);
  url.host = `127.0.0.1:${port}`;
  return url.href;
}
