// Checks the format, lints and type-checks the Python or Go code: `node scripts/lint-guards.js go`.
import { join } from 'node:path';
import { ROOT } from '../test/support/databases.js';
import { runWithGo } from '../test/support/go.js';
import { findCondaProgram, PYTHON } from '../test/support/programs.js';
import { run } from '../test/support/shell.js';

const foldersOf = (language) =>
  ['guards', 'guards/conformance/backends', 'bench/peers'].map((each) => join(each, language));

/** Each check rejects with the tool's output. */
const CHECKS = {
  python(folders) {
    const ruff = findCondaProgram('ruff');
    return [
      () => run(ROOT, ruff, 'format', '--check', '--no-cache', ...folders),
      () => run(ROOT, ruff, 'check', '--no-cache', ...folders),
      () => run(join(ROOT, 'guards/python'), PYTHON, '-m', 'mypy', '--cache-dir=/dev/null', 'src'),
    ];
  },

  go: (folders) => [
    async () => {
      const unformatted = await runWithGo(ROOT, 'gofmt', '-l', ...folders);
      if (unformatted) throw new Error(`Run gofmt -w on these files:\n${unformatted}`);
    },
    // With -race, vet shares the tests' build of the standard library.
    ...folders.map((folder) => () => runWithGo(join(ROOT, folder), 'go', 'vet', '-race', './...')),
  ],
};

const language = process.argv[2];
if (!Object.hasOwn(CHECKS, language)) throw new Error('Name a language: python or go.');

for (const check of CHECKS[language](foldersOf(language))) {
  await check().catch(({ message }) => {
    console.error(message);
    process.exitCode = 1;
  });
}
