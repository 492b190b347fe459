import t from 'tap';
import { PROGRAMS } from '../../guards/conformance/programs.js';
import { runRealCases, runScriptedCases } from '../../guards/conformance/suite.js';
import { releaseOnly, scaled } from '../support/scale.js';

const reportTo = (t) => (name, error) => t.error(error, name);

const programs = [];
for (const programsOf of Object.values(PROGRAMS)) programs.push(...(await programsOf(t)));

// Python's two guards share all the code that makes calls, so CI scripts only one of them.
const optionsFor = ({ name }) => (name.includes('gunicorn') ? releaseOnly : {});

for (const program of programs)
  t.test(`${program.name}, against a scripted server`, optionsFor(program), (t) =>
    runScriptedCases(program, reportTo(t)),
  );

t.test('every guard, against real instances', async (t) => {
  const withWorkers = await PROGRAMS.python(t, { workers: scaled({ ci: 2, release: 3 }) });
  await runRealCases([...programs, ...withWorkers], reportTo(t));
});
