import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import t from 'tap';
import { apiAt, must, PASSWORD } from '../support/client.js';
import { ROOT, tempFolder } from '../support/databases.js';
import { freePort } from '../support/postgres.js';
import { startProgram } from '../support/programs.js';

t.setTimeout(900_000);

// As in a user's shell: npm and tap both leave their own settings in the environment.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_|NODE_OPTIONS|DATABASE_URL|SECRET)/.test(name),
  ),
);
const run = async (cwd, command, ...args) =>
  (await promisify(execFile)(command, args, { cwd, env })).stdout.trim();

/** The working tree as a repository of its own, so that packing rebuilds nothing that is in use. */
async function copyOfProject(t) {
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

const SOURCES = {
  async 'npm pack'(project) {
    symlinkSync(join(ROOT, 'node_modules'), join(project, 'node_modules'));
    return join(project, (await run(project, 'npm', 'pack')).split('\n').at(-1));
  },
  'a git URL': (project) => `git+${pathToFileURL(project)}`,
};

for (const [name, makeSource] of Object.entries(SOURCES)) {
  t.test(`installed from ${name}`, { timeout: 600_000 }, async (t) => {
    const source = await makeSource(await copyOfProject(t));
    const cwd = join(tempFolder(t), 'my app');
    mkdirSync(cwd);
    writeFileSync(join(cwd, 'package.json'), '{}');
    await run(cwd, 'npm', 'install', '--prefer-offline', source);

    const [bin, port] = [join(cwd, 'node_modules/.bin/sessiond'), await freePort()];
    const server = apiAt(
      await startProgram(t, port, bin, ['serve'], { cwd, env: { ...env, PORT: port } }),
    );
    await run(cwd, 'sh', '-c', 'echo "$1" | "$0" user add ada --password-stdin', bin, PASSWORD);
    t.equal(await server.verify(must(await server.logIn('ada')).token), '200');
    t.equal((await server.call('GET /docs/static/swagger-ui-bundle.js')).status, 200);
    t.notOk(existsSync(join(cwd, 'node_modules/prisma')), 'no development tool came along');
  });
}
