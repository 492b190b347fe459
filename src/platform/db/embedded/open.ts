import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import type { Connection } from '#platform/db/pool.js';
import type { Role } from '#platform/db/role.js';
import { keepWasmUnoptimized } from '#platform/db/wasm.js';
import { prepareDataDir } from './folders.js';
import { isListening, type Lock, tryLock } from './lock.js';
import type { WorkerData } from './worker.js';

interface Embedded {
  connection: Connection;
  close(): Promise<void>;
}

const LOCK_WAIT_MS = 60_000;

// The name that PostgreSQL clients look for in the folder given as their host.
const socketIn = (folder: string): string => join(folder, '.s.PGSQL.5432');

const connectionTo = (folder: string): Connection => ({
  host: folder,
  port: 5432,
  user: 'postgres',
  ssl: false,
});

async function host(dataDir: string, lock: Lock): Promise<Embedded> {
  // V8's optimizing compiler takes up to 550 MB to work through PostgreSQL.
  keepWasmUnoptimized();
  const workerData: WorkerData = { dataDir, socketPath: socketIn(lock.folder) };
  const worker = new Worker(new URL('worker.js', import.meta.url), { workerData, execArgv: [] });
  const exited = new Promise((resolve) => worker.once('exit', resolve));
  try {
    await once(worker, 'message');
  } catch (error) {
    lock.release();
    throw error;
  }
  // From here a failure of the worker is an uncaught error: the process cannot go on without it.
  return {
    connection: connectionTo(lock.folder),
    async close() {
      worker.postMessage('close');
      await exited;
      lock.release();
    },
  };
}

async function hostOrJoin(dataDir: string, runDir: string, role: Role): Promise<Embedded> {
  const giveUpAt = performance.now() + LOCK_WAIT_MS;
  while (performance.now() < giveUpAt) {
    const outcome = await tryLock(runDir, role);
    if ('release' in outcome) return host(dataDir, outcome);

    if (outcome.role === 'server' && (await isListening(socketIn(outcome.folder)))) {
      if (role === 'command') {
        return { connection: connectionTo(outcome.folder), close: () => Promise.resolve() };
      }
      throw new Error(
        `Another sessiond server is using DATA_DIR ${dataDir}. Stop it, or set DATABASE_URL to run several instances.`,
      );
    }
    await sleep(100);
  }
  throw new Error(`Another sessiond process has held DATA_DIR ${dataDir} for a minute. Try later.`);
}

/**
 * Runs PGlite on a thread of its own behind an owner-only socket, so that the rest of sessiond sees
 * an ordinary PostgreSQL. A command joins the running server's socket, if there is one.
 */
export async function openEmbedded(dataDir: string, role: Role): Promise<Embedded> {
  if (process.platform === 'win32') {
    throw new Error('The embedded database needs Unix sockets. Use WSL, or set DATABASE_URL.');
  }
  const runDir = prepareDataDir(dataDir);
  try {
    const embedded = await hostOrJoin(dataDir, runDir.path, role);
    return { ...embedded, close: () => embedded.close().finally(() => runDir.remove()) };
  } catch (error) {
    runDir.remove();
    throw error;
  }
}
