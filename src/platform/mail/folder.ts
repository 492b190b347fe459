import { mkdir, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Composed } from './message.js';

const MAX_FILES = 1000;

// These sort by age.
const OUR_NAME = /^\d{8}T\d{9}Z-[\da-f-]{36}\.eml$/;

/** Gives the file's path. The oldest files make way, since nobody may be reading them. */
export async function writeToFolder(folder: string, { id, bytes }: Composed): Promise<string> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const path = join(folder, `${new Date().toISOString().replace(/[-:.]/g, '')}-${id}.eml`);
  const draft = join(folder, `.${id}`);
  await writeFile(draft, bytes, { mode: 0o600, flush: true });
  await rename(draft, path);

  const names = (await readdir(folder)).filter((name) => OUR_NAME.test(name)).sort();
  for (const name of names.slice(0, -MAX_FILES)) await rm(join(folder, name), { force: true });
  return path;
}
