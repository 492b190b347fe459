import assert from 'node:assert/strict';
import { times } from '../../../test/support/client.js';
import { startBackend } from '../backend.js';
import { withScope } from '../scope.js';
import browsers from './browsers.js';
import calls from './calls.js';
import instances from './instances.js';
import leaseRules from './lease-rules.js';
import replies from './replies.js';
import { Script } from './script.js';
import { CREDENTIALS, startScriptedServer } from './server.js';
import watches from './watches.js';

/** A case is a function, or an object with that function as `run` and some options. */
const CASES = { ...leaseRules, ...replies, ...calls, ...instances, ...watches, ...browsers };

export const SCRIPTED_CASE_NAMES = Object.keys(CASES);

/** Runs one case against a new process of the backend. Rejects if the case fails. */
export const runScriptedCase = (program, name) =>
  withScope(async (scope) => {
    const { run = CASES[name], instances = 1, cacheSize } = CASES[name];
    const script = new Script();
    const servers = await times(instances, () => startScriptedServer(scope, script));
    const urls = servers.map(({ url }) => url);
    const backend = await startBackend(scope, program, { urls, ...CREDENTIALS, cacheSize });
    const assertValidCalls = () =>
      assert.deepEqual([...new Set(servers.flatMap(({ faults }) => faults))], []);
    await run({ scope, script, servers, server: servers[0], backend }).finally(assertValidCalls);
  });
