import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { tempFolder } from '../test/support/databases.js';
import { findProgram } from '../test/support/postgres.js';

export const CONNECTIONS = 64;

const SCRIPT = fileURLToPath(new URL('wrk.lua', import.meta.url));

/**
 * Gives a function that sends `values` in turn for some seconds, and returns the successes a
 * second. It throws on any answer but a 2xx, save a 503 where `mayShed` allows it.
 */
export function createLoad(
  run,
  { url, values, method = 'GET', header = 'Authorization', onceEach, mayShed },
) {
  const file = join(tempFolder(run), 'values');
  writeFileSync(file, `${values.join('\n')}\n`);
  return async (seconds, connections = CONNECTIONS) => {
    const options = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout=10s', '-s', SCRIPT];
    const args = [...options, url, '--', file, method, header, mayShed ? 'may-shed' : 'strict'];
    const { stdout } = await promisify(execFile)(findProgram('wrk'), args);
    const result = JSON.parse(stdout.trim().split('\n').at(-1));
    if (result.refused > result.shed || result.broken > 0)
      throw new Error(`${method} ${url} failed: ${JSON.stringify(result)}`);
    if (onceEach && result.requests + connections > values.length)
      throw new Error(`${url} ran out of new tokens: shorten BENCH_SECONDS`);
    return (result.requests - result.shed) / result.seconds;
  };
}
