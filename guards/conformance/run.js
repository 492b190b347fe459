// The command line of the conformance suite. README.md explains it.
import { runRealCases, runScriptedCases } from './suite.js';

const [command, pattern = '.'] = process.argv.slice(2);
if (!command) {
  console.error("Usage: npm run conformance -- 'COMMAND THAT STARTS A BACKEND' ['CASE NAMES']");
  process.exit(2);
}

const program = { name: 'backend', command, env: process.env };
const totals = { passed: 0, failed: 0 };

function report(name, error) {
  totals[error ? 'failed' : 'passed']++;
  console.log(`${error ? 'FAIL' : 'ok  '} ${name}`);
  if (error) console.log(error.stack.replace(/^/gm, '     '));
}

await runScriptedCases(program, report, new RegExp(pattern));
await runRealCases([program], report, new RegExp(pattern));
console.log(`${totals.passed} passed, ${totals.failed} failed`);
process.exit(totals.failed > 0 || totals.passed === 0 ? 1 : 0);
