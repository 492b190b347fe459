import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { PROGRAMS } from '../../guards/conformance/programs.js';
import { runScriptedCases } from '../../guards/conformance/suite.js';
import { ROOT, tempFolder } from '../support/databases.js';
import { releaseOnly } from '../support/scale.js';

// Shows that the conformance suite fails for each guard when a part of any lease rule is taken out.
// CI only checks that the edits still apply.

const RULES = [1, 2, 3, 4, 5, 6, 7].map((number) => `rule ${number}:`);

const ruleOf = (name) => RULES.find((rule) => name.startsWith(rule));

function editedCopy(t, source, edits) {
  const folder = tempFolder(t);
  cpSync(join(ROOT, source), folder, { recursive: true });
  // The JavaScript guard's own package.json is outside the copied folder.
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  for (const [file, text, replacement] of edits) {
    const parts = readFileSync(join(folder, file), 'utf8').split(text);
    writeFileSync(join(folder, file), parts.join(replacement));
  }
  return folder;
}

for (const [language, programsOf] of Object.entries(PROGRAMS)) {
  const { source, mutants } = await import(`../../guards/conformance/mutants/${language}.js`);

  t.test(`${language}: every rule has a mutant, and every edit applies`, async (t) => {
    t.strictSame([...new Set(Object.keys(mutants).map(ruleOf))].sort(), RULES);
    const occurrences = ([file, text]) =>
      readFileSync(join(ROOT, source, file), 'utf8').split(text).length - 1;
    const isStale = ([, edits]) => edits.some((edit) => occurrences(edit) !== 1);
    t.strictSame(Object.entries(mutants).filter(isStale), []);
  });

  /** Returns, for each of the language's programs, the errors of the cases that match `pattern`. */
  async function errorsAfter(t, edits, pattern) {
    const results = [];
    for (const program of await programsOf(t, { source: editedCopy(t, source, edits) })) {
      const errors = [];
      await runScriptedCases(program, (_name, error) => error && errors.push(error), pattern);
      results.push([program.name, errors]);
    }
    return results;
  }

  t.test(`${language}: the suite catches every mutant`, releaseOnly, async (t) => {
    for (const [program, errors] of await errorsAfter(t, [], /^rule /))
      t.strictSame(errors, [], `${program} passes as an unchanged copy`);
    for (const [name, edits] of Object.entries(mutants)) {
      // Only an assertion counts, because any other error may mean that the mutant did not start.
      for (const [program, errors] of await errorsAfter(t, edits, new RegExp(`^${ruleOf(name)}`)))
        t.ok(
          errors.some(({ code }) => code === 'ERR_ASSERTION'),
          `${program}, ${name}`,
        );
    }
  });
}
