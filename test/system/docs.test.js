import { existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { ROOT, tempFolder } from '../support/databases.js';
import { startServer } from '../support/processes.js';
import { copyOfProject, run } from '../support/shell.js';

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), 'utf8');

t.test('every example prints what it says', async (t) => {
  const cwd = await copyOfProject(t);
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
  await run(cwd, 'npm', 'run', 'build');
  // The pages share one server, and so one address's logins.
  const dotenv = /^```dotenv\n(.*?)^```/ms.exec(read('docs/protecting-a-service.md'))[1];
  writeFileSync(join(cwd, '.env'), dotenv);
  const server = await startServer(t, { RATE_LIMIT_LOGIN: 'off' }, { cwd });
  const exports = [`export npm_config_cache=${tempFolder(t)}`];

  for (const page of PAGES) {
    const script = [...read(page).matchAll(/^```bash\n(.*?)^```/gms)]
      .map(([, block]) => block)
      .join('');
    if (!script) continue;
    const local = script.replaceAll('http://127.0.0.1:8000', server.origin);
    const printed = (
      await run(cwd, 'bash', '-euo', 'pipefail', '-c', [...exports, local].join('\n'))
    ).split('\n');
    const promised = [...script.matchAll(/^# => (.*)/gm)].map(([, line]) => line);
    t.strictSame(
      printed.filter((line) => promised.includes(line)),
      promised,
      page,
    );
  }
});

t.test('every link leads somewhere', async (t) => {
  for (const page of PAGES) {
    for (const [link, path, anchor] of read(page).matchAll(/\]\(([^)#]*)#?([^)]*)\)/g)) {
      const target = path ? join(dirname(page), path) : page;
      const headings = () =>
        read(target)
          .match(/^#+ .*/gm)
          .map((line) => line.replace(/^#+ /, '').toLowerCase().replaceAll(' ', '-'));
      t.ok(
        existsSync(join(ROOT, target)) && (!anchor || headings().includes(anchor)),
        `${page}: ${link}`,
      );
    }
  }
});
