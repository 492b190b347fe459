import { spawnSync } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ROOT, tempFolder } from '../support/databases.js';

const env = { PATH: process.env.PATH, FORCE_COLOR: '1' };

/** Runs one test file under the project's own settings. */
function runTap(t, source) {
  const cwd = tempFolder(t);
  for (const name of ['.taprc', 'node_modules', 'scripts'])
    symlinkSync(join(ROOT, name), join(cwd, name));
  writeFileSync(join(cwd, 'one.mjs'), `import t from 'tap';\n${source}`);
  const { status, stdout } = spawnSync('node_modules/.bin/tap', ['one.mjs'], {
    cwd,
    env,
    encoding: 'utf8',
  });
  t.notOk(stdout.includes('\x1b'), 'no terminal escapes');
  return { status, stdout, last: stdout.trimEnd().split('\n').at(-1) };
}

t.test('the log ends in the totals, and says what failed', async (t) => {
  t.match(runTap(t, `t.test('a', async (t) => { t.pass(); t.pass(); });`), {
    status: 0,
    last: /^2 passed, 0 failed$/,
  });
  t.match(
    runTap(t, `t.pass(); t.test('a', async (t) => t.equal('ada', 'eve', '\\x1b[31mname'));`),
    {
      status: 1,
      stdout: /FAILED one\.mjs > a > name.*-eve.*\+ada/s,
      last: /^1 passed, 1 failed$/,
    },
  );
});

t.test('a file that dies or bails out counts as a failure', async (t) => {
  t.match(runTap(t, `console.log('trying'); t.bailout('no database');`), {
    status: 1,
    stdout: /trying.*no database/s,
    last: /^0 passed, 1 failed$/,
  });
  t.match(
    runTap(t, `t.pass(); t.end(); process.on('exit', () => process.kill(process.pid, 'SIGKILL'));`),
    {
      status: 1,
      last: /^\d+ passed, 1 failed$/,
    },
  );
});
