import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import type { ConnectionConfig } from '#platform/db/connection.js';
import type { ProcessKind } from '#platform/db/process-kind.js';
import { prepareDataDir } from './folders.js';
import { isListening, type Lock, tryLock } from './lock.js';
import type { WorkerData } from './worker.js';

interface Embedded {
  connection: ConnectionConfig;
  close(): Promise<void>;
}

const LOCK_WAIT_MS = 60_000;

// The name that PostgreSQL clients look for in the folder given as their host.
const socketIn = (folder: string): string => join(folder, '.s.PGSQL.5432');

const connectionTo = (folder: string): ConnectionConfig => ({
  host: folder,
  port: 5432,
  user: 'postgres',
  ssl: false,
});

async function startWorker(dataDir: string, lock: Lock): Promise<Embedded> {
  const workerData: WorkerData = { dataDir, socketPath: socketIn(lock.folder) };
  const worker = new Worker(new URL('worker.js', import.meta.url), { workerData, execArgv: [] });
  const exited = new Promise((resolve) => worker.once('exit', resolve));
  try {
    await once(worker, 'message');
  } catch (error) {
    lock.release();
    throw error;
  }
  // From here on, an error in the worker is deliberately uncaught. The process cannot continue
  // without its database.
  return {
    connection: connectionTo(lock.folder),
    async close() {
      worker.postMessage('close');
      await exited;
      lock.release();
    },
  };
}

async function startOrConnect(
  dataDir: string,
  runDir: string,
  processKind: ProcessKind,
): Promise<Embedded> {
  const giveUpAt = performance.now() + LOCK_WAIT_MS;
  while (performance.now() < giveUpAt) {
    const outcome = await tryLock(runDir, processKind);
    if ('release' in outcome) return startWorker(dataDir, outcome);

    if (outcome.processKind === 'server' && (await isListening(socketIn(outcome.folder)))) {
      if (processKind === 'command') {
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
 * Runs PGlite on a worker thread behind an owner-only socket, so that the rest of sessiond can
 * treat it as an ordinary PostgreSQL server. If a sessiond server is already running, a command
 * connects to that server's socket instead.
 */
export async function openEmbedded(dataDir: string, processKind: ProcessKind): Promise<Embedded> {
  if (process.platform === 'win32') {
    throw new Error('The embedded database needs Unix sockets. Use WSL, or set DATABASE_URL.');
  }
  const runDir = prepareDataDir(dataDir);
  try {
    const embedded = await startOrConnect(dataDir, runDir.path, processKind);
    return { ...embedded, close: () => embedded.close().finally(() => runDir.remove()) };
  } catch (error) {
    runDir.remove();
    throw error;
  }
}
