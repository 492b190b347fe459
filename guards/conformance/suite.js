import { times } from '../../test/support/client.js';
import answers from './real/answers.js';
import { startDeployment } from './real/deployment.js';
import load from './real/load.js';
import { withScope } from './scope.js';
import { runScriptedCase, SCRIPTED_CASE_NAMES } from './scripted/cases.js';

// The last of these leaves an instance stopped.
const REAL_CASES = { ...answers, ...load };

export const CASE_NAMES = [...SCRIPTED_CASE_NAMES, ...Object.keys(REAL_CASES)];

// Most scripted cases spend their time waiting.
const CONCURRENT_CASES = 4;

const failureOf = (promise) =>
  promise.then(
    () => undefined,
    (error) => error,
  );

// A failed case leaves requests behind, which reject when its backend stops.
process.on('unhandledRejection', (error) => {
  if (!['ECONNRESET', 'ECONNREFUSED', 'ABORT_ERR'].includes(error?.code)) throw error;
});

/**
 * Runs the scripted cases whose names match `pattern`, and calls `report(name, error)` for each. A
 * `program` is `{ name, command, cwd, env }`, and says how to start a backend.
 */
export async function runScriptedCases(program, report, pattern = /./) {
  const names = SCRIPTED_CASE_NAMES.filter((name) => pattern.test(name));
  await times(CONCURRENT_CASES, async () => {
    for (let name; (name = names.shift());)
      report(name, await failureOf(runScriptedCase(program, name)));
  });
}

/** The same for the cases against real instances. Each case tests all the programs together. */
export async function runRealCases(programs, report, pattern = /./) {
  const cases = Object.entries(REAL_CASES).filter(([name]) => pattern.test(name));
  if (cases.length === 0) return;
  await withScope(async (scope) => {
    const deployment = await startDeployment(scope, programs);
    for (const [name, run] of cases) report(name, await failureOf(run(deployment)));
  });
}
