import { once } from 'node:events';
import { cpSync, existsSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { ROOT, tempFolder } from './databases.js';
import { spawnClean } from './processes.js';

// The environment of a user's shell, without the variables that npm and tap add.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_|_?TAP|NODE_OPTIONS|DATABASE_URL|SECRET)/.test(name),
  ),
);

/**
 * Runs a command in `cwd`, and returns its trimmed standard output. Throws if the command fails.
 */
export async function run(cwd, command, ...args) {
  const child = spawnClean(command, args, { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] });
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  if (code !== 0) throw new Error(`${command} ${args[0]} failed: ${stdout}${stderr}`);
  return stdout.trim();
}

/**
 * Links this checkout's packages and copies its build into `folder`, to avoid building again there.
 */
export function shareBuild(folder) {
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  for (const built of ['src/platform/db/generated', 'guards/js/dist', 'dist'])
    cpSync(join(ROOT, built), join(folder, built), { recursive: true });
  writeFileSync(join(folder, 'dist/.built'), '');
}

/**
 * Copies the working tree into a temporary git repository, and returns its path. Building there
 * does not affect other tests.
 */
export async function copyOfProject(t) {
  const folder = tempFolder(t);
  const files = await run(ROOT, 'git', 'ls-files', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\n').filter((each) => existsSync(join(ROOT, each))))
    cpSync(join(ROOT, file), join(folder, file));
  await run(folder, 'git', 'init');
  await run(folder, 'git', 'add', '.');
  await run(
    folder,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '-m',
    'Test',
  );
  return folder;
}
