import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { tempFolder } from '../test/support/databases.js';
import { findProgram } from '../test/support/postgres.js';

const SCRIPT = fileURLToPath(new URL('wrk.lua', import.meta.url));

export const CONNECTIONS = 64;

/** Linux counts user and system time in hundredths of a second. */
export function cpuMicrosecondsOf(pids) {
  const ticks = pids.flatMap((pid) =>
    readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13),
  );
  return ticks.reduce((sum, each) => sum + each * 10_000, 0);
}

/**
 * Returns a function that sends `values` in turn for some seconds, and reports the successes a second
 * and the CPU time that each cost `pids`. Any status except 2xx and `shedStatus` throws. So does a body
 * that lacks `bodyIncludes`, if that is given. With values that go in a header, `body` is sent with each.
 */
export function createLoad(run, { url, values, pids, ...options }) {
  const { method = 'GET', header = 'Authorization', connections = CONNECTIONS } = options;
  const { onceEach, shedStatus = 'strict', body = '', bodyIncludes } = options;
  const file = join(tempFolder(run), 'values');
  writeFileSync(file, `${values.join('\n')}\n`);
  return async (seconds) => {
    const flags = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout=10s', '-s', SCRIPT];
    for (const pair of Object.entries(options.headers ?? {})) flags.push('-H', pair.join(': '));
    const args = [...flags, url, '--', file, method, header, String(shedStatus), body];
    if (bodyIncludes) args.push(bodyIncludes);
    const cpuBefore = cpuMicrosecondsOf(pids);
    const { stdout } = await promisify(execFile)(findProgram('wrk'), args);
    const result = JSON.parse(stdout.trim().split('\n').at(-1));
    if (result.refused > result.shed || result.broken > 0 || result.unexpected > 0)
      throw new Error(`${method} ${url} failed: ${JSON.stringify(result)}`);
    if (onceEach && result.requests + connections > values.length)
      throw new Error(`${url} ran out of new tokens: shorten BENCH_SECONDS`);
    const served = result.requests - result.shed;
    const cpuUs = (cpuMicrosecondsOf(pids) - cpuBefore) / served;
    return { rate: served / result.seconds, cpuUs, served, shed: result.shed };
  };
}
