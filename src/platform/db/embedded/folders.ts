import {
  chmodSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describeError } from '#platform/errors.js';

// A socket's path may have 103 bytes on macOS, and ours add 31 to the run folder's.
const MAX_RUN_DIR_BYTES = 70;

export const clusterDirIn = (dataDir: string): string => join(dataDir, 'db');

export interface RunDir {
  path: string;
  remove(): void;
}

/** A shared folder keeps its mode. What sessiond puts in it is owner-only either way. */
function isOursAlone(dataDir: string): boolean {
  const { uid, mode } = statSync(dataDir);
  const isSticky = (mode & 0o1000) !== 0;
  const folders = readdirSync(dataDir, { withFileTypes: true }).filter((entry) =>
    entry.isDirectory(),
  );
  return (
    uid === process.getuid?.() &&
    !isSticky &&
    folders.every(({ name }) => /^(run|mail|db(\.new)?|lost\+found)$/.test(name))
  );
}

/** Makes the data folder owner-only, and gives a path to its sockets that is short enough. */
export function prepareDataDir(dataDir: string): RunDir {
  const runDir = join(dataDir, 'run');
  try {
    mkdirSync(runDir, { recursive: true, mode: 0o700 });
    if (isOursAlone(dataDir)) chmodSync(dataDir, 0o700);
  } catch (cause) {
    throw new Error(
      `DATA_DIR must be a folder that this user can write to: ${describeError(cause)}`,
      {
        cause,
      },
    );
  }
  if (Buffer.byteLength(runDir) <= MAX_RUN_DIR_BYTES) {
    return { path: runDir, remove: () => undefined };
  }
  const holder = mkdtempSync(join(tmpdir(), 'sd-'));
  symlinkSync(runDir, join(holder, 'r'));
  return {
    path: join(holder, 'r'),
    remove: () => rmSync(holder, { recursive: true, force: true }),
  };
}
