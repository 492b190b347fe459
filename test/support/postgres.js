import { execFileSync, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';

const DEBIAN_VERSIONS = '/usr/lib/postgresql';

/**
 * Returns the path of an installed program, or throws. It also searches the folders where Debian
 * installs servers, which are not on a user's PATH.
 */
export function findProgram(name) {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS).sort().reverse() : [];
  const folders = [
    ...process.env.PATH.split(delimiter),
    '/usr/sbin',
    ...versions.map((version) => join(DEBIAN_VERSIONS, version, 'bin')),
  ];
  const path = folders.map((folder) => join(folder, name)).find(existsSync);
  if (!path) throw new Error(`${name} is not installed`);
  return path;
}

const canBind = (socket) =>
  once(socket, 'listening').then(
    () => true,
    () => false,
  );

/**
 * Returns a loopback port that stays free until the caller uses it. It is below the range that the
 * system hands out for port 0. Holding the UDP port of the same number keeps other tests off it.
 */
export async function freePort() {
  for (;;) {
    const port = randomInt(20_000, 32_000);
    const claim = createSocket('udp4').bind(port, '127.0.0.1').unref();
    if (await canBind(claim)) {
      const server = createServer().listen(port, '127.0.0.1');
      if (await canBind(server)) return once(server.close(), 'close').then(() => port);
    }
    claim.close();
  }
}

/**
 * Creates a temporary folder, and returns spawn options that run a process in it as its owner.
 * Under root the owner is `nobody`, because PostgreSQL does not run as root.
 */
export function unprivilegedFolder() {
  const cwd = mkdtempSync(join(tmpdir(), 'sessiond-'));
  if (process.getuid() !== 0) return { cwd };
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  chownSync(cwd, uid, gid);
  return { cwd, uid, gid };
}

/** Runs SQL on a new connection, as an operator would with psql, and returns the rows. */
export async function sql(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** Waits until the server at `url` accepts queries, for about 30 seconds at most. */
export async function waitForPostgres(url) {
  for (let tries = 0; ; tries++) {
    try {
      return await sql(url, 'SELECT 1');
    } catch (error) {
      if (tries === 300) throw error;
      await sleep(100);
    }
  }
}

/**
 * Starts a temporary PostgreSQL cluster on loopback, or a streaming standby of `primary`. Its time
 * zone is not UTC, to expose code that assumes UTC. The caller must call `remove()` afterwards.
 */
export async function startCluster(settings = {}, primary = null) {
  const owner = unprivilegedFolder();
  const port = await freePort();
  const url = `postgresql://postgres@127.0.0.1:${port}/postgres`;
  const initdb = ['-D', 'data', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '-N'];
  const [program, args] = primary
    ? ['pg_basebackup', ['-D', 'data', '-d', primary.url, '-R', '-c', 'fast', '-N']]
    : ['initdb', initdb];
  execFileSync(findProgram(program), args, { ...owner, stdio: ['ignore', 'ignore', 'inherit'] });

  const flags = Object.entries({
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: '',
    timezone: 'Asia/Kathmandu',
    max_connections: 300,
    ...settings,
  }).flatMap(([name, value]) => ['-c', `${name}=${value}`]);

  let server;
  const cluster = {
    url,
    port,
    async start() {
      server = spawn(findProgram('postgres'), ['-D', 'data', ...flags], {
        ...owner,
        stdio: 'ignore',
      });
      await waitForPostgres(url);
    },
    /** SIGINT is PostgreSQL's fast shutdown, and SIGQUIT simulates a crash. */
    async stop(signal = 'SIGINT') {
      if (server.exitCode !== null || server.signalCode !== null) return;
      server.kill(signal);
      await once(server, 'exit');
    },
    async remove() {
      await cluster.stop('SIGQUIT');
      rmSync(owner.cwd, { recursive: true, force: true });
    },
  };
  await cluster.start();
  return cluster;
}
