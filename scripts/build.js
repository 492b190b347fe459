import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const INPUTS = [
  'src',
  'plugins',
  'routes',
  'guards/js/src',
  'guards/js/tsconfig.json',
  'prisma',
  'scripts/build.js',
  'scripts/pack-cluster.js',
  'prisma.config.js',
  'tsconfig.json',
  'vite.config.js',
  'package.json',
  'package-lock.json',
];
const BUILT = 'dist/.built';

/** Folders count too, since removing a file changes only its folder. */
function lastChange(path) {
  const stats = statSync(path);
  const children = stats.isDirectory()
    ? readdirSync(path).map((name) => lastChange(join(path, name)))
    : [];
  return Math.max(stats.mtimeMs, ...children);
}

// `npm test` and `npx sessiond` come through here, perhaps beside a running server.
if (
  existsSync(BUILT) &&
  existsSync('guards/js/dist') &&
  INPUTS.every((path) => lastChange(path) <= lastChange(BUILT))
)
  process.exit();

const { resolve } = createRequire(import.meta.url);

// Output goes to standard error, which leaves `npm pack` free to print its file name.
const run = (tool, args, env) =>
  execFileSync(process.execPath, [resolve(tool), ...args], {
    stdio: ['ignore', 2, 2],
    env: { ...process.env, ...env },
  });

// Routes are loaded by scanning dist, so a file left from an earlier build would be served.
for (const output of ['dist', 'guards/js/dist']) rmSync(output, { recursive: true, force: true });

run('prisma/build/index.js', ['generate'], {
  // Generating needs no migration engine. Naming any file stops Prisma from downloading one.
  PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
  CHECKPOINT_DISABLE: '1',
});
run('typescript/bin/tsc', []);
run('typescript/bin/tsc', ['--project', 'guards/js']);
await (await import('vite')).build();
execFileSync(process.execPath, ['--liftoff-only', 'scripts/pack-cluster.js'], {
  stdio: ['ignore', 2, 2],
});
chmodSync('dist/src/cli/main.js', 0o755);
writeFileSync(BUILT, '');
