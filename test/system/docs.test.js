import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { ROOT, tempFolder } from '../support/databases.js';
import { freePort } from '../support/postgres.js';
import { startServer } from '../support/processes.js';
import { copyOfProject, run, shareBuild } from '../support/shell.js';

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  'client/README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), 'utf8');

t.test('every example prints what it says', async (t) => {
  const cwd = await copyOfProject(t);
  shareBuild(cwd);
  const [PORT, scratch] = [await freePort(), tempFolder(t)];
  const variables = join(scratch, 'variables');
  let server;

  /** As a reader would: a new .env, and a restart. The pages share one address's logins. */
  async function restartWith(dotenv) {
    await server?.stop();
    writeFileSync(join(cwd, '.env'), dotenv);
    server = await startServer(t, { PORT, RATE_LIMIT_LOGIN: 'off' }, { cwd });
  }

  /** Runs in what seems to be one shell for the whole page. */
  function runBlock(block) {
    const script = [
      `export npm_config_cache=${scratch}/npm; . ${variables}`,
      block.replaceAll('http://127.0.0.1:8000', server.origin),
      `for name in ${block.match(/^[A-Z_]+(?==)/gm)?.join(' ') ?? ''}; do declare -p $name 2>/dev/null || true; done >>${variables}`,
    ];
    return run(cwd, 'bash', '-euo', 'pipefail', '-c', script.join('\n'));
  }

  await restartWith('');
  for (const page of PAGES.filter((each) => /^```bash$/m.test(read(each)))) {
    writeFileSync(variables, '');
    const [printed, promised] = [[], []];
    for (const [, kind, block] of read(page).matchAll(/^```(bash|dotenv)\n(.*?)^```/gms)) {
      if (kind === 'dotenv') await restartWith(block);
      else printed.push(...(await runBlock(block)).split('\n'));
      promised.push(...(block.match(/(?<=^# => ).*/gm) ?? []));
    }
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
          .map((line) =>
            line
              .replace(/^#+ |[^\w -]/g, '')
              .toLowerCase()
              .replaceAll(' ', '-'),
          );
      t.ok(
        existsSync(join(ROOT, target)) && (!anchor || headings().includes(anchor)),
        `${page}: ${link}`,
      );
    }
  }
});
