import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ESLint } from 'eslint';
import t from 'tap';
import typescript from 'typescript-eslint';
import { ROOT } from '../support/databases.js';

// The project's own configuration, without the type-aware rules, which take seconds to load.
const eslint = new ESLint({
  cwd: ROOT,
  overrideConfig: typescript.configs.disableTypeChecked,
  ruleFilter: ({ ruleId }) => /no-cycle|no-restricted|consistent-type-imports/.test(ruleId),
});

/** Returns the rules that a file would break if this line were appended. */
async function brokenBy(file, line) {
  const filePath = join(ROOT, file);
  const [{ messages }] = await eslint.lintText(readFileSync(filePath, 'utf8') + line, { filePath });
  return messages.map(({ ruleId }) => ruleId?.replace(/.*\//, '')).filter(Boolean);
}

const [PATHS, CYCLE, IMPORTS] = ['no-restricted-paths', 'no-cycle', 'no-restricted-imports'];
const SYNTAX = 'no-restricted-syntax';

// prettier-ignore
const CASES = [
  ['src/platform/ids.ts',            `import { isStaffScope } from '#domain/permissions/scopes.js';`, [PATHS]],
  ['src/platform/ids.ts',            `import type { Table } from '../transfer/backup/format.js';`,      [IMPORTS, PATHS]],
  ['src/platform/ids.ts',            `export * from '#http/requests/paths.js';`,                               [PATHS]],
  ['src/domain/login/login.ts',      `await import('#http/requests/paths.js');`,                               [PATHS]],
  ['src/domain/login/login.ts',      `import type { FastifyRequest } from 'fastify';`,                [IMPORTS]],
  ['src/domain/login/login.ts',      `import { plural } from '../../cli/run.js';`,                    [PATHS]],
  ['src/http/requests/paths.ts',             `import draining from '../../../plugins/http/draining.js';`,     [IMPORTS, IMPORTS, PATHS]],
  ['src/domain/login/login.ts',      `import { TABLES } from '#transfer/backup/format.js';`,          [PATHS]],
  ['routes/discovery.ts',            `import draining from '../plugins/http/draining.js';`,                [PATHS]],
  ['src/cli/key.ts',                 `import { escapeBrokenPath } from '#http/requests/paths.js';`,            [PATHS]],
  ['routes/api/users/users.ts',      `import { isId } from '../../../src/platform/ids.js';`,          [IMPORTS, IMPORTS]],
  ['src/domain/login/login.ts',      `import { isId } from '../../platform/ids.js';`,                 [IMPORTS]],
  ['src/domain/login/login.ts',      `import fp from 'fastify-plugin';`,                              [IMPORTS]],
  ['guards/js/src/clock.ts',            `import { setTimeout } from 'node:timers/promises';`,            [IMPORTS]],
  ['guards/js/src/clock.ts',            `import { isId } from '../../../src/platform/ids.js';`,          [IMPORTS]],
  // Imports between the web pages and the server.
  ['src/web/app.tsx',                 `import { isId } from '#platform/ids.js';`,                      [PATHS]],
  ['src/web/api/types.ts',            `import type { Site } from '#http/schemas/common.js';`,                 [PATHS]],
  ['src/http/requests/paths.ts',              `import type { Site } from '../../web/api/types.js';`,              [PATHS]],
  ['src/web/ui/icon.tsx',             `import { Button } from './button.js';`,                         [CYCLE]],
  // Import cycles between files, including type-only imports.
  ['src/domain/accounts/rules.ts',   `import { getUser } from './users.js';`,                         [CYCLE]],
  ['src/platform/vault.ts',          `import type { Service } from './service.js';`,                  [CYCLE]],
  ['src/platform/errors.ts',         `import type { TaskQueue } from '#platform/queues/task-queue.js';`,         [CYCLE]],
  ['src/platform/vault.ts',          `export type S = import('./service.js').Service;`,               ['consistent-type-imports']],
  // A cycle between domain folders, with no cycle between files.
  ['src/domain/sessions/revoking.ts',  `import { keyOf } from '#domain/accounts/rules.js';`,            [PATHS]],
  ['src/domain/login/login.ts',      `import { isId } from '#platform/ids.js';`,                      []],
  // Writing to the audit log from outside its own module.
  ['src/domain/login/login.ts',      'tx.$executeRaw`WITH a AS (insert into audit_events)`;',         [SYNTAX]],
  ['src/domain/login/login.ts',      `client.query('INSERT INTO "audit_events"');`,                   [SYNTAX]],
  ['src/domain/login/login.ts',      `tx.auditEvent.createMany({});`,                                 [SYNTAX]],
];

for (const [file, line, rules] of CASES)
  t.test(`${file}: ${line}`, async (t) => t.strictSame(await brokenBy(file, line), rules));
