// The command line of the conformance suite. README.md explains it.
import { CASE_NAMES, runRealCases, runScriptedCases } from './suite.js';

const [command, pattern = '.'] = process.argv.slice(2);
if (!command || command.startsWith('-')) {
  console.error("Usage: npm run conformance -- 'COMMAND THAT STARTS A BACKEND' ['PATTERN']");
  console.error(`The pattern selects among these cases:\n${CASE_NAMES.join('\n')}`);
  process.exit(2);
}

const program = { name: 'backend', command, env: process.env };
const totals = { passed: 0, failed: 0 };

function report(name, error) {
  totals[error ? 'failed' : 'passed']++;
  console.log(`${error ? 'FAIL' : 'ok  '} ${name}`);
  if (error) console.log(error.stack.replace(/^/gm, '     '));
}

await runScriptedCases(program, report, new RegExp(pattern, 'i'));
await runRealCases([program], report, new RegExp(pattern, 'i'));
console.log(`${totals.passed} passed, ${totals.failed} failed`);
process.exit(totals.failed > 0 || totals.passed === 0 ? 1 : 0);
