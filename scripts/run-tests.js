// Runs a suite by its name, or the files that are given. It stands in for the `tap` command, whose
// module loader serves coverage and TypeScript, which we do not use, and slows each file's start by seconds.
import { readdirSync } from 'node:fs';
import t from 'tap';
import Reporter from './test-reporter.js';

// System and browser tests start servers of their own, so fewer fit on the processors.
const SUITES = {
  quick: { pattern: /^test\/(?!system\/|browser\/).*(?<!\.long)\.test\.js$/, jobs: 3, minutes: 5 },
  long: { pattern: /\.long\.test\.js$/, jobs: 3, minutes: 5 },
  browser: { pattern: /^test\/browser\/.*\.test\.js$/, jobs: 2, minutes: 5 },
  system: { pattern: /^test\/system\/.*\.test\.js$/, jobs: 2, minutes: 30 },
};

const args = process.argv.slice(2);
const { pattern, jobs, minutes } = SUITES[args[0]] ?? { jobs: 2, minutes: 30 };
const files = pattern
  ? readdirSync('test', { recursive: true })
      .map((name) => `test/${name}`)
      .filter((path) => pattern.test(path))
      .sort()
  : args;
if (files.length === 0 || (pattern && args.length > 1))
  throw new Error(
    `Name test files, or one suite that has some: ${Object.keys(SUITES).join(', ')}.`,
  );

// Only a run that completes, and passes, takes this back.
process.exitCode = 1;
t.on('complete', ({ ok }) => (process.exitCode = ok ? 0 : 1));
t.setTimeout(0);
t.jobs = Math.min(jobs, files.length);
t.pipe(new Reporter()).pipe(process.stdout);
for (const file of files) {
  // `t.spawn` puts the loader in NODE_OPTIONS. A file ends before optimising WebAssembly would pay.
  const command = ['-u', 'NODE_OPTIONS', process.execPath, '--liftoff-only', file];
  const env = { ...process.env, TAP_TIMEOUT: String(minutes * 60) };
  void t.spawn('env', command, {
    name: file,
    env,
    timeout: minutes * 60_000,
    buffered: t.jobs > 1,
  });
}
t.end();
