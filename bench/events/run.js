import { freshEmbedded, freshPostgres } from '../../test/support/databases.js';
import { measureDrain, watchImport } from './backlog.js';
import { measureDelays } from './delays.js';
import { ALLOW_LOOPBACK } from './endpoints.js';
import { measureIdle } from './idle.js';
import { describeDelays, describeDrain, describeIdle, describeImport, HEADING } from './report.js';

/** Runs the wanted measures of events that are not ratios, and returns the lines of their table. */
export async function runEvents(run, cluster, { isWanted, rounds, seconds, otherCommit }) {
  const postgres = async () => ({ ...(await freshPostgres(run, cluster.url)), ...ALLOW_LOOPBACK });
  const embedded = async () => ({ ...(await freshEmbedded(run)), ...ALLOW_LOOPBACK });
  async function drain(makeDatabase) {
    const samples = [];
    while (samples.length < Math.min(3, rounds))
      samples.push(await measureDrain(run, await makeDatabase()));
    return describeDrain(samples, { isEmbedded: makeDatabase === embedded });
  }
  const importing = async (count) =>
    describeImport(await watchImport(run, await postgres(), count));

  const measures = {
    'events, delay': async () =>
      describeDelays(await measureDelays(run, await postgres(), rounds * seconds)),
    'events, backlog': () => drain(postgres),
    'events, embedded backlog': () => drain(embedded),
    // By default this is a minute, and so includes one run of housekeeping.
    'events, idle': async () =>
      describeIdle(await measureIdle(run, cluster, 2 * rounds * seconds, otherCommit)),
    'events, import': () => importing(100_000),
    'million, with webhooks': () => importing(1_000_000),
  };
  const rows = [];
  for (const [name, measure] of Object.entries(measures)) {
    if (!isWanted(name)) continue;
    const lines = [await measure()].flat();
    console.error(lines.join('\n'));
    rows.push(...lines);
  }
  return rows.length > 0 ? ['', ...HEADING, ...rows] : [];
}
