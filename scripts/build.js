import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';

const MAIN = 'dist/src/cli/main.js';

// `npx sessiond` in a checkout runs the prepare script, and must not rebuild under a running server.
if (process.env.npm_command === 'exec' && existsSync(MAIN)) process.exit();

const { resolve } = createRequire(import.meta.url);

// Output goes to standard error, which leaves `npm pack` free to print its file name.
const run = (tool, args, env) =>
  execFileSync(process.execPath, [resolve(tool), ...args], {
    stdio: ['ignore', 2, 2],
    env: { ...process.env, ...env },
  });

// Routes are loaded by scanning dist, so a file left from an earlier build would be served.
rmSync('dist', { recursive: true, force: true });

run('prisma/build/index.js', ['generate'], {
  // Generating needs no migration engine. Naming any file stops Prisma from downloading one.
  PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
  CHECKPOINT_DISABLE: '1',
});
run('typescript/bin/tsc', []);
chmodSync(MAIN, 0o755);
