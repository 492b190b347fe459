// Decides which test files each suite runs, and on which database. run-tests.js runs them.
import { existsSync, readdirSync, readFileSync, statfsSync } from 'node:fs';

/**
 * The quick files that CI runs on PostgreSQL as well as on the embedded database, because their
 * subject is SQL: locks, triggers, transactions or migrations. A file that reads POSTGRES_URL is
 * included without being listed. `npm run test:release` runs the remaining files on PostgreSQL.
 */
const ALSO_ON_POSTGRES = [
  'test/accounts/accounts.test.js',
  'test/audit/audit.test.js',
  'test/checks/change-log.test.js',
  'test/events/webhooks.test.js',
  'test/federation/links.test.js',
  'test/keys/revocation.test.js',
  'test/limits/caps.test.js',
  'test/mail/outbox.test.js',
  'test/oauth/backchannel-delivery.test.js',
  'test/oauth/tokens.test.js',
  'test/people/search.test.js',
  'test/platform/migrations.test.js',
  'test/second-factors/second-factors.test.js',
  'test/sessions/sessions.test.js',
];

/** Slow files whose subject rarely changes. CI leaves them to `npm run test:release`. */
const RELEASE_ONLY = [
  'test/browser/pages-older-browsers.test.js',
  'test/system/connections.test.js',
  'test/system/crashes.test.js',
  'test/system/databases.test.js',
  'test/system/emergencies.test.js',
  'test/system/failover.test.js',
  'test/system/guard-faults.test.js',
  'test/system/mail.test.js',
];

/**
 * For the files that differ much from their group's default: roughly how many seconds the file
 * takes in CI, and how many processor cores it keeps busy. The numbers only affect scheduling.
 */
// prettier-ignore
const COSTS = {
  'test/api/fuzz.long.test.js':                      [25, 1],
  'test/browser/devices-and-agents.test.js':         [20, 1.2],
  'test/browser/guarded-apps.test.js':               [45, 1.2],
  'test/browser/oidc-apps.test.js':                  [45, 1],
  'test/browser/pages-accessibility.test.js':        [60, 1.2],
  'test/browser/pages-getting-in.test.js':           [25, 1.2],
  'test/browser/pages-oauth-login.test.js':          [25, 1.2],
  'test/browser/pages-oauth.test.js':                [25, 1.2],
  'test/browser/pages-own-account.test.js':          [22, 1.2],
  'test/browser/pages-providers-account.test.js':    [20, 1.2],
  'test/browser/pages-providers.test.js':            [25, 1.2],
  'test/browser/pages-safeguards.test.js':           [45, 1.2],
  'test/checks/lease-model.long.test.js':            [10, 1],
  'test/cli/cli.long.test.js':                       [35, 0.8],
  'test/cli/people.long.test.js':                    [20, 0.8],
  'test/guard/leases.long.test.js':                  [15, 0.8],
  'test/guard/watches.test.js':                      [14, 0.4],
  'test/http/route-access.long.test.js':             [35, 0.8],
  'test/import/commands.long.test.js':               [20, 0.8],
  'test/limits/load-shedding.long.test.js':          [35, 1.2],
  'test/mail/reset.long.test.js':                    [15, 0.8],
  'test/second-factors/token-kinds.long.test.js':    [15, 0.5],
  'test/system/abuse.test.js':                       [25, 0.4],
  'test/system/connections.test.js':                 [65, 0.8],
  'test/system/crashes.test.js':                     [35, 1],
  'test/system/cross-backend-revocation.test.js':    [40, 1.2],
  'test/system/cross-instance-revocation.test.js':   [35, 1.2],
  'test/system/databases.test.js':                   [35, 0.8],
  'test/system/docs.test.js':                        [150, 0.8],
  'test/system/emergencies.test.js':                 [45, 1],
  'test/system/events.test.js':                      [35, 0.4],
  'test/system/failover.test.js':                    [85, 0.5],
  'test/system/go-guard.test.js':                    [30, 1.2],
  'test/system/guard-conformance.test.js':           [120, 1.2],
  'test/system/guard-faults.test.js':                [45, 1.2],
  'test/system/mail.test.js':                        [55, 0.6],
  'test/system/outages.test.js':                     [65, 0.4],
  'test/system/package.test.js':                     [25, 0.8],
  'test/system/upgrade.test.js':                     [65, 1],
};

const GROUPS = {
  system: { pattern: /^test\/system\//, seconds: 10, cores: 1 },
  browser: { pattern: /^test\/browser\//, seconds: 15, cores: 1.2 },
  long: { pattern: /\.long\.test\.js$/, seconds: 12, cores: 0.8 },
  quick: { pattern: /./, seconds: 5, cores: 0.8 },
};

const groupOf = (file) => Object.keys(GROUPS).find((name) => GROUPS[name].pattern.test(file));

const filesIn = (...groups) =>
  readdirSync('test', { recursive: true })
    .map((name) => `test/${name}`)
    .filter((file) => file.endsWith('.test.js') && groups.includes(groupOf(file)))
    .sort();

const mentions = (pattern) => (file) => pattern.test(readFileSync(file, 'utf8'));
const usesDatabase = mentions(
  /\b(startApp|startMailApp|startWebhookApp|startSite|freshDatabase)\b/,
);
const isScaled = mentions(/support\/scale\.js/);
const needsBothDatabases = (file) =>
  ALSO_ON_POSTGRES.includes(file) || mentions(/\bPOSTGRES_URL\b/)(file);

/** A folder in memory, if the machine has one with room. A container's is often only 64 MB. */
function findMemoryFolder(path = '/dev/shm') {
  if (!existsSync(path)) return undefined;
  const { bavail, bsize } = statfsSync(path);
  return bavail * bsize > 2 ** 30 ? path : undefined;
}

// A quick file spends much of its time copying an embedded database.
const QUICK_ENV = { TMPDIR: process.env.TMPDIR ?? findMemoryFolder() };

/** With no `database`, the file uses PostgreSQL if TEST_DATABASE_URL is set. */
function jobFor(file, database, env) {
  if (database === 'PostgreSQL' && !process.env.TEST_DATABASE_URL)
    throw new Error('This suite needs PostgreSQL. Run it through scripts/with-postgres.js.');
  const group = groupOf(file);
  const [seconds = GROUPS[group].seconds, cores = GROUPS[group].cores] = COSTS[file] ?? [];
  const isShortAppTest = group === 'quick' && seconds <= 15 && usesDatabase(file);
  const isRelease = (env ?? process.env).TEST_SCALE === 'release';
  return {
    file,
    label: database && group !== 'system' ? `${file} on ${database}` : file,
    env: {
      ...env,
      // A command also ends too soon to gain from optimisation. test:release runs it as shipped.
      TEST_COMMAND_FLAGS: isRelease ? '' : '--no-opt',
      // Mapping new memory in huge pages saves a short process about 8% of its time.
      GLIBC_TUNABLES: 'glibc.malloc.hugetlb=1',
      ...(group === 'quick' && QUICK_ENV),
      ...(database === 'PGlite' && { TEST_DATABASE_URL: '' }),
    },
    // A test file ends before optimising its WebAssembly would repay the cost. For a short file
    // that starts the app, the same is true of its JavaScript. A large young generation saves
    // collections while the app loads.
    nodeFlags: [
      '--liftoff-only',
      '--min-semi-space-size=16',
      ...(isShortAppTest ? ['--no-opt'] : []),
    ],
    // At release scale, these files take several times as long and so must start first.
    seconds: isRelease && isScaled(file) ? seconds * 5 : seconds,
    cores,
    timeoutSeconds: group === 'system' || isRelease ? 1800 : 300,
  };
}

const jobsFor = (files, database, env) => files.map((file) => jobFor(file, database, env));

const SUITES = {
  quick: () => jobsFor(filesIn('quick')),
  long: () => jobsFor(filesIn('long')),
  browser: () => jobsFor(filesIn('browser')),
  system: () => jobsFor(filesIn('system')),

  /** What CI runs after `npm test`, which has run the quick files on the embedded database. */
  ci: () =>
    jobsFor(
      [
        ...filesIn('system', 'browser', 'long').filter((file) => !RELEASE_ONLY.includes(file)),
        ...filesIn('quick').filter(needsBothDatabases),
      ],
      'PostgreSQL',
    ),

  /** What CI leaves out: the full counts, and the quick, long and browser files on their other database. */
  release() {
    const env = { TEST_SCALE: 'release' };
    const onPostgres = [
      ...filesIn('system', 'browser', 'long').filter(
        (file) => isScaled(file) || RELEASE_ONLY.includes(file),
      ),
      ...filesIn('quick').filter(
        (file) => isScaled(file) || (usesDatabase(file) && !needsBothDatabases(file)),
      ),
    ];
    return [
      ...jobsFor(onPostgres, 'PostgreSQL', env),
      ...jobsFor(filesIn('long', 'browser'), 'PGlite', env),
    ];
  },
};

/** Returns the jobs for the command line's arguments, each of which is a suite or a file. */
export function planJobs(names) {
  const usage = `Name test files, or suites that have some: ${Object.keys(SUITES).join(', ')}.`;
  const plans = names.map((name) =>
    Object.hasOwn(SUITES, name) ? SUITES[name]() : [jobFor(name)],
  );
  if (plans.length === 0 || plans.some((jobs) => jobs.length === 0)) throw new Error(usage);
  return plans.flat();
}
