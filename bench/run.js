// docs/performance.md explains the options and each measure.
import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { freshPostgres } from '../test/support/databases.js';
import { sql, startCluster } from '../test/support/postgres.js';
import { timeBulkCommands } from './bulk.js';
import { runEvents } from './events/run.js';
import { createMeasures } from './measures.js';
import { importBesideChecks } from './million.js';
import {
  BULK,
  compare,
  describeAccessTokenMemory,
  describeMemory,
  describeMillion,
  describeSearches,
  HEADING,
  HEADLINE,
  HEADLINE_WITH_COMMIT,
  MILLION,
  OTHER_GROUPS,
  PROVIDER_GROUPS,
  show,
} from './report.js';
import { measureSearches } from './search.js';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 15);
const PROVIDER_ROUNDS = Math.ceil(ROUNDS / 3);
const SECONDS = Number(process.env.BENCH_SECONDS ?? 2);
const WARM_UP_SECONDS = 6;

const {
  values: flags,
  positionals: [pattern],
} = parseArgs({
  options: { all: { type: 'boolean' }, against: { type: 'string' } },
  allowPositionals: true,
});
const headline = flags.against ? HEADLINE_WITH_COMMIT : HEADLINE;
const isWanted = (name) => (pattern ? new RegExp(pattern).test(name) : flags.all);

const teardowns = [];
const run = { teardown: (step) => teardowns.unshift(step) };

// Sized as an operator would for a million sessions. PostgreSQL's own default is 128MB.
const cluster = await startCluster({ shared_buffers: process.env.BENCH_SHARED_BUFFERS ?? '1GB' });
run.teardown(() => cluster.remove());
const { measures, measureMemory, measureAccessTokenMemory } = createMeasures(
  run,
  cluster,
  flags.against,
);

/** What measures found besides their rates. A measure's last remark covers all of its samples. */
const remarks = new Map();

function note(samples, name, sample) {
  (samples[name] ??= []).push(sample);
  if (sample.remark) remarks.set(name, sample.remark);
  console.error(`${name}: ${show(sample.rate)}${sample.cpuUs ? `, ${show(sample.cpuUs)} µs` : ''}`);
}

async function runGroup(comparisons, rounds) {
  const wanted = [];
  for (const name of new Set(comparisons.flatMap(([ours, theirs]) => [theirs, ours])))
    wanted.push([name, await measures[name]()]);
  await sql(cluster.url, 'CHECKPOINT');
  // Not measured: it fills the caches and lets V8 optimise the code.
  for (const [, sample] of wanted) await sample(WARM_UP_SECONDS);

  const samples = {};
  for (let round = 0; round < rounds; round++) {
    // Every other round runs backwards, so that neither of a pair always goes first.
    for (const [name, sample] of round % 2 ? wanted.toReversed() : wanted) {
      // Lets the previous load's unfinished requests complete.
      await sleep(300);
      note(samples, name, await sample(SECONDS));
    }
  }
  return comparisons.map((each) => compare(each, samples));
}

async function runBulk() {
  const samples = {};
  for (let round = 0; round < 3; round++) {
    for (const count of [10_000, 100_000]) {
      const seconds = await timeBulkCommands(run, () => freshPostgres(run, cluster.url), count);
      for (const command in seconds)
        note(samples, `${command} ${show(count)} (s)`, { rate: seconds[command] });
    }
  }
  return BULK.map((each) => compare(each, samples));
}

async function runMillion() {
  const [samples, millions] = [{}, []];
  for (let round = 0; round < Math.min(3, ROUNDS); round++) {
    for (const count of [100_000, 1_000_000]) {
      const env = await freshPostgres(run, cluster.url);
      await sql(cluster.url, 'CHECKPOINT');
      const result = await importBesideChecks(run, env, count);
      note(samples, `large import ${show(count)} (s)`, { rate: result.seconds });
      if (count === 1_000_000) millions.push(result);
    }
  }
  return [compare(MILLION, samples), '', describeMillion(millions)];
}

try {
  const lines = [...HEADING];
  for (const group of [...headline, ...OTHER_GROUPS, ...PROVIDER_GROUPS]) {
    const isDefault = !pattern && headline.includes(group);
    const rows = group.filter(([name]) => isDefault || isWanted(name));
    const rounds = PROVIDER_GROUPS.includes(group) ? PROVIDER_ROUNDS : ROUNDS;
    if (rows.length > 0) lines.push(...(await runGroup(rows, rounds)));
  }
  if (isWanted('bulk')) lines.push(...(await runBulk()));
  if (isWanted('million')) lines.push(...(await runMillion()));
  if (remarks.size > 0) lines.push('', ...[...remarks].map(([name, text]) => `- ${name}: ${text}`));
  if (isWanted('search')) {
    const searches = await measureSearches(run, await freshPostgres(run, cluster.url));
    lines.push('', ...describeSearches(searches));
  }
  const eventOptions = { isWanted, rounds: ROUNDS, seconds: SECONDS, otherCommit: flags.against };
  lines.push(...(await runEvents(run, cluster, eventOptions)));
  if (isWanted('memory')) lines.push('', describeMemory(await measureMemory()));
  if (isWanted('memory, access tokens'))
    lines.push('', describeAccessTokenMemory(await measureAccessTokenMemory()));

  const [{ server_version: postgres }] = await sql(cluster.url, 'SHOW server_version');
  console.log(
    `${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}, PostgreSQL ${postgres}`,
  );
  console.log(
    `Requests a second unless marked, ${ROUNDS} rounds of ${SECONDS} s (${PROVIDER_ROUNDS} against oidc-provider)\n`,
  );
  console.log(lines.join('\n'));
} finally {
  for (const step of teardowns) await step();
}
