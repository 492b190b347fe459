const atLeast = (bound) => ({ text: `at least ${bound}`, isMet: (ratio) => ratio >= bound });
const atMost = (bound) => ({ text: `at most ${bound}`, isMet: (ratio) => ratio <= bound });

// A row is [measure, baseline, target]. The measures of one group run in turn, round after round, so
// that changes in the machine's speed affect them all alike.

/** The rows that the README quotes. */
export const HEADLINE = [
  [
    ['guard', 'unguarded', atLeast(0.85)],
    ['guard', 'unguarded, batched', atLeast(0.9)],
    ['guard', 'offline JWT', atLeast(2.5)],
  ],
  [
    ['verify', 'bare Fastify', atLeast(0.75)],
    ['verify', 'Better Auth', atLeast(30)],
  ],
];

/** Adds to each headline group a row that compares it with the commit given by --against. */
export const HEADLINE_WITH_COMMIT = HEADLINE.map((group) => {
  const [[name]] = group;
  return [...group, [name, `${name}, other commit`]];
});

const guardRowsFor = (backend) => [
  [`${backend} guard`, `${backend}, unguarded`, atLeast(0.85)],
  [`${backend} guard`, `${backend}, offline JWT`, atLeast(1)],
];

export const OTHER_GROUPS = [
  guardRowsFor('Go'),
  guardRowsFor('Flask'),
  guardRowsFor('FastAPI'),
  [
    ['FastAPI guard, as a dependency', 'FastAPI, unguarded', atLeast(0.85)],
    ['FastAPI guard, as a dependency', 'FastAPI, empty dependency'],
    ['FastAPI guard, as a dependency', 'FastAPI, offline JWT', atLeast(1)],
  ],
  [
    ['guard, no lease', 'unguarded', atLeast(0.45)],
    ['guard, no lease', 'offline JWT', atLeast(1.5)],
    ['guard, 100 revocations a second', 'guard', atLeast(0.9)],
    ['unguarded, 100 revocations a second', 'unguarded'],
  ],
  [
    ['verify, leased', 'bare Fastify', atLeast(0.85)],
    ['verify, leased', 'bare, batched'],
    ['verify, embedded', 'bare Fastify'],
  ],
  [
    ['verify, by cookie', 'verify', atLeast(0.9)],
    ['verify, by cookie', 'verify, by token through a proxy', atLeast(0.9)],
    ['verify, access tokens', 'verify', atLeast(0.9)],
    ['verify, 20 access tokens a grant', 'verify', atLeast(0.9)],
  ],
  [
    ['leased, far database, 1 connection', 'bare, 1 connection', atLeast(0.6)],
    ['unleased, far database, 1 connection', 'bare, 1 connection'],
  ],
  [
    ['verify, ten roles', 'verify', atLeast(0.95)],
    ['verify, after a burst', 'verify', atLeast(0.9)],
    ['verify, 1M stored', 'verify', atLeast(0.9)],
  ],
  [
    ['verify', 'Better Auth, cookie cache', atLeast(15)],
    ['verify, new tokens', 'Better Auth', atLeast(5)],
  ],
  [['verify, new tokens, 1M stored', 'verify, new tokens', atLeast(0.9)]],
  [['list, 1M stored', 'list', atLeast(0.9)]],
  [['revoke, 1M stored', 'revoke', atLeast(0.9)]],
  [
    ['verify, 100 revocations a second', 'verify, limits lifted', atLeast(0.8)],
    ['verify, login flood', 'verify, limits lifted', atLeast(0.3)],
  ],
  ['registration', 'device'].flatMap((kind) =>
    [`verify, ${kind} flood`, `verify, ${kind} flood from many IP addresses`].flatMap((name) => [
      [name, 'verify, trivial flood', atLeast(0.9)],
      [name, 'verify, no flood'],
    ]),
  ),
  [['login', 'raw argon2id', atLeast(0.75)]],
  [
    ['verify, costly guesses', 'verify, limits lifted'],
    ['login, costly guesses', 'login'],
  ],
  [
    ['verify, events refused', 'verify, no webhook', atLeast(0.95)],
    ['verify, events hanging', 'verify, no webhook', atLeast(0.95)],
    ['verify, events refused all at once', 'verify, no webhook'],
  ],
  [
    ['login, events refused', 'login, no webhook', atLeast(0.95)],
    ['login, events hanging', 'login, no webhook', atLeast(0.95)],
  ],
];

/** These run a third as many rounds as the other groups, to keep a full run short. */
export const PROVIDER_GROUPS = [
  [['introspection', 'oidc-provider introspection', atLeast(8)]],
  [
    ['refresh', 'oidc-provider refresh, JWT', atLeast(1.2)],
    ['refresh', 'oidc-provider refresh, opaque'],
  ],
  [
    ['machine tokens', 'oidc-provider machine tokens, static client', atLeast(1)],
    ['machine tokens', 'oidc-provider machine tokens, stored client', atLeast(1)],
  ],
];

export const BULK = ['import', 'backup', 'restore'].map((command) => [
  `${command} 100,000 (s)`,
  `${command} 10,000 (s)`,
  atMost(11),
]);

export const MILLION = ['large import 1,000,000 (s)', 'large import 100,000 (s)', atMost(11)];

const MEMORY_LIMIT_MB = 300;
const IMPORT_MEMORY_LIMIT_MB = 1000;

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export const show = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

export const row = (...cells) => `| ${cells.join(' | ')} |`;

export const HEADING = [
  row('Measure', 'Against', 'Rates', 'CPU µs', 'Ratio', 'Rounds', 'Target'),
  row(...Array(7).fill('---')),
];

/** A row of a Markdown table. Its ratio is the median of the ratios of all rounds. */
export function compare([name, baseline, target], samples) {
  const [ours, theirs] = [samples[name], samples[baseline]];
  const ratios = ours.map(({ rate }, round) => rate / theirs[round].rate);
  const medians = (field) =>
    [ours, theirs]
      .map((each) => (each[0][field] ? show(median(each.map((one) => one[field]))) : '-'))
      .join(' / ');
  const ratio = median(ratios);
  const range = `${show(Math.min(...ratios))} to ${show(Math.max(...ratios))}`;
  const mark = target ? `${target.text}${target.isMet(ratio) ? '' : ': MISSED'}` : 'none';
  return row(name, baseline, medians('rate'), medians('cpuUs'), show(ratio), range, mark);
}

export function describeMemory(memoryMb) {
  const mark = Math.max(...memoryMb) < MEMORY_LIMIT_MB ? '' : ': MISSED';
  return `Resident MB with the cache full, every 15 seconds: ${memoryMb.map(show).join(', ')} (under ${MEMORY_LIMIT_MB}${mark})`;
}

export const describeAccessTokenMemory = (memoryMb) =>
  `Resident MB with the cache full of access tokens, every 15 seconds: ${memoryMb.map(show).join(', ')} (no target)`;

export function describeMillion(results) {
  const most = (field) => Math.max(...results.map((result) => result[field]));
  const mark = most('peakMb') < IMPORT_MEMORY_LIMIT_MB ? '' : ': MISSED';
  return `Importing a million users peaked at ${show(most('peakMb'))} MB (under ${IMPORT_MEMORY_LIMIT_MB}${mark}). Every check succeeded, the slowest in ${show(most('slowestMs'))} ms.`;
}

const SEARCH_LIMIT_MS = 300;

/** A table of search times. The ratio compares each with the list of users with no filter. */
export function describeSearches({ build: { seconds, logInMs }, times }) {
  const baseline = median(times[0].ms);
  const rows = times.map(({ label, count, countIsPartial, ms }) =>
    row(
      `\`${label}\``,
      count.toLocaleString('en') + (countIsPartial ? ' or more' : ''),
      show(median(ms)) + (median(ms) <= SEARCH_LIMIT_MS ? '' : ': MISSED'),
      show(Math.max(...ms)),
      show(median(ms) / baseline),
    ),
  );
  return [
    row('Request', 'Count', `Median ms (at most ${SEARCH_LIMIT_MS})`, 'Slowest ms', 'Ratio'),
    row(...Array(5).fill('---')),
    ...rows,
    '',
    `Building the indexes took ${show(seconds)} s. All ${logInMs.length} logins meanwhile succeeded: the median in ${show(median(logInMs))} ms, and the slowest in ${show(Math.max(...logInMs))} ms.`,
  ];
}
