import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { embeddedTemplate, ROOT, tempFolder } from '../support/databases.js';
import { freePort } from '../support/postgres.js';
import { startServer } from '../support/processes.js';
import { IS_RELEASE } from '../support/scale.js';
import { copyOfProject, run, shareBuild } from '../support/shell.js';

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'guards')).map((name) => `guards/${name}/README.md`),
  ...readdirSync(join(ROOT, 'docs'), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .sort()
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), 'utf8');

// CI runs this page exactly as a reader would, and test:release runs every page that way.
const FIRST_PAGE = 'docs/guides/getting-started.md';

/** A built checkout with no data folder yet, in which the examples use the real npx. */
async function realCheckout(t) {
  const cwd = await copyOfProject(t);
  shareBuild(cwd);
  return { cwd, prelude: '' };
}

/**
 * A faster equivalent. Its data folder is migrated but has no rows, and `npx` is a shell function
 * that starts the program directly.
 */
async function quickCheckout(t) {
  const cwd = tempFolder(t);
  for (const name of ['node_modules', 'examples']) symlinkSync(join(ROOT, name), join(cwd, name));
  cpSync(await embeddedTemplate(), join(cwd, 'data'), { recursive: true });
  const prelude = `npx() {
    if [[ $1 == sessiond ]]; then node --no-opt '${ROOT}dist/src/cli/main.js' "\${@:2}"
    else "node_modules/.bin/$1" "\${@:2}"; fi
  }`;
  return { cwd, prelude };
}

// A block may poll with `until …; do sleep …; done`. This fails it if it would wait for ever.
const BOUNDED_SLEEP = 'sleep() { ((SECONDS < 60)) && command sleep "$@"; }';

/** Stops the programs that a page's blocks started in the background, given their process ids. */
function stopJobs(file) {
  for (const pid of readFileSync(file, 'utf8').match(/\d+/g) ?? []) {
    try {
      process.kill(Number(pid));
    } catch {
      // The page has already stopped it.
    }
  }
}

for (const page of PAGES.filter((each) => /^```bash$/m.test(read(each)))) {
  t.test(`every example in ${page} prints its documented output`, async (t) => {
    const checkout = IS_RELEASE || page === FIRST_PAGE ? realCheckout : quickCheckout;
    const { cwd, prelude } = await checkout(t);
    const [PORT, receiverPort, scratch] = [await freePort(), await freePort(), tempFolder(t)];
    const [variables, jobs] = [join(scratch, 'variables'), join(scratch, 'jobs')];
    for (const file of [variables, jobs]) writeFileSync(file, '');
    t.teardown(() => stopJobs(jobs));
    let server;

    /** Writes a new .env and restarts. The examples log in faster than the default limit allows. */
    async function restartWith(dotenv) {
      await server?.stop();
      writeFileSync(join(cwd, '.env'), dotenv);
      server = await startServer(t, { PORT, RATE_LIMIT_LOGIN: 'off' }, { cwd });
    }

    /** Runs a block in a new shell that has the variables of the page's earlier blocks. */
    function runBlock(block) {
      const script = [
        prelude,
        BOUNDED_SLEEP,
        `trap 'jobs -p >>${jobs}' EXIT`,
        `export npm_config_cache=${scratch}/npm; . ${variables}`,
        block
          .replace(/(?<=PORT=|127\.0\.0\.1:)4000\b/g, receiverPort)
          .replaceAll('http://127.0.0.1:8000', server.origin),
        `for name in ${block.match(/^[A-Z_]+(?==)/gm)?.join(' ') ?? ''}; do declare -p $name 2>/dev/null || true; done >>${variables}`,
      ];
      return run(cwd, 'bash', '-euo', 'pipefail', '-c', script.join('\n'));
    }

    const [printed, promised] = [[], []];
    for (const [, kind, block] of read(page).matchAll(/^```(bash|dotenv)\n(.*?)^```/gms)) {
      if (kind === 'dotenv') {
        await restartWith(block);
        continue;
      }
      if (!server) await restartWith('');
      printed.push(...(await runBlock(block)).split('\n'));
      promised.push(...(block.match(/(?<=^# => ).*/gm) ?? []));
    }
    t.strictSame(
      printed.filter((line) => promised.includes(line)),
      promised,
    );
  });
}

t.test('every link points to an existing file and heading', async (t) => {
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
