import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import t from 'tap';
import { LEASE_WAIT_MS } from '#domain/checks/lease.js';
import { createPermissionsOf } from '#domain/permissions/effective-permissions.js';
import { parseSettings } from '#platform/config/settings.js';
import { mutate } from '../support/mutants.js';
import { statusIn, TOKENS, World } from '../support/world.js';

// Runs the real guard, route and checker against a model of the database, the network and time.
// Every result must have been correct at some moment since the last change that was acknowledged
// before the check began. For a guard with no lease, the limit is the last commit instead.

const SEED = Number(process.env.FUZZ_SEED ?? 20_261_224);
// The real code must pass, and each mutant must fail, the same generated scenarios.
const RUNS = Number(process.env.FUZZ_RUNS ?? 300);

const [READER, INSTANCES, CLOCK, CACHE] = ['checker', 'instances', 'clock', 'cache'].map(
  (name) => `guards/js/dist/${name}.js`,
);
const [CHECKER, LEASE, HISTORY, CURSOR] = ['checker', 'lease', 'history', 'guard-cursor'].map(
  (name) => `dist/src/domain/checks/${name}.js`,
);
const ROUTE = 'dist/routes/api/guard.js';
const FILES = [READER, INSTANCES, CLOCK, CACHE, CHECKER, LEASE, HISTORY, CURSOR, ROUTE];

async function codeFrom(load) {
  const [{ GuardChecker }, { Checker }, route] = await Promise.all(
    [READER, CHECKER, ROUTE].map(load),
  );
  return { GuardChecker, Checker, addRoute: route.default };
}

const RULES = ['OLD', 'NEW'].map((name) => parseSettings({ APP_SCOPES: `${name}:21` }));
const PERMISSIONS = RULES.map((settings) => createPermissionsOf(settings)(2 ** 21, false, []));

/**
 * The true time, and the two clocks that guards and instances read. Either clock can be stopped.
 */
class Time {
  trueMs = 0;
  clocks = { monotonic: 0, wall: 1e12 };
  timers = new Set();

  elapse(ms, stoppedClock) {
    this.trueMs += ms;
    for (const name in this.clocks) if (name !== stoppedClock) this.clocks[name] += ms;
    for (const timer of this.timers)
      if (timer.atMs <= this.clocks.monotonic && this.timers.delete(timer)) timer.callback();
  }

  async runWithFakeClocks(work) {
    const real = { setTimeout, clearTimeout, performance };
    const realNow = Date.now;
    Date.now = () => this.clocks.wall;
    Object.assign(globalThis, {
      performance: { now: () => this.clocks.monotonic },
      clearTimeout: (timer) => this.timers.delete(timer),
      setTimeout: (callback, ms) => {
        const timer = { callback, atMs: this.clocks.monotonic + ms };
        return this.timers.add(timer) && timer;
      },
    });
    try {
      return await work();
    } finally {
      Object.assign(globalThis, real);
      Date.now = realNow;
    }
  }
}

/** An instance with CHECK_LEASE=on, under one of the two sets of rules. */
function startInstance({ Checker, addRoute }, { source }, rules) {
  const fields = {
    permissions: PERMISSIONS[rules],
    exp: 4e9,
    username: '',
    email: null,
    permissionFlags: 0,
  };
  const checker = new Checker(
    {
      ...source,
      readShared: async () => ({
        switchesOn: new Set((await source.readShared()).isSwitchedOff ? [8] : []),
      }),
      async readSessions(tokens) {
        const found = await source.readSessions(tokens);
        for (const session of found.values()) Object.assign(session, fields);
        return found;
      },
    },
    { cacheSize: 3, batchTimeoutMs: 2000, maxWaiting: 99, onFailure() {} },
  );
  const instance = { checker };
  const reply = { type: () => reply, header: () => reply };
  addRoute({
    checker,
    service: { settings: RULES[rules] },
    usage: { recordUse: (session) => (session.usedAtMs = Date.now()) },
    identify: (token, _callerOf, mayLease) =>
      checker[mayLease ? 'checkUnderLease' : 'check'](token),
    confirmClient: () => checker.check(null),
    post: (_url, _options, handler) => (instance.serve = (body) => handler({ body }, reply)),
  });
  return instance;
}

const seenInResult = ({ session, shared }) =>
  shared.switchesOn.size > 0
    ? { isSwitchedOff: true }
    : {
        accountStatus: !session ? 'gone' : session.isBanned ? 'banned' : 'good',
        scope: session?.permissions.scopes.names[0],
      };

const seenInDecision = ({ decision: { status, body } }) =>
  status === 503
    ? { isSwitchedOff: 'feature' in body, isTemporaryFailure: !('feature' in body) }
    : {
        accountStatus: { 200: 'good', 401: 'gone', 403: 'banned' }[status],
        scope: body.session?.scopes[0],
      };

async function runScenario({ steps, reader: kind, faultyClock }, code, waitMs, time) {
  const world = new World();
  world.state.rules = 0;
  const committedAtMs = [-Infinity];
  let rules = 0;
  let instances = [0, 1].map(() => startInstance(code, world, rules));
  let calls = [];
  const failures = [];
  let pending = 0;

  // The abort is ignored, so that a reply can come after its timeout.
  const send = (position, questions) =>
    new Promise((resolve, reject) =>
      calls.push({ body: { position, questions: JSON.parse(`[${questions}]`) }, resolve, reject }),
    );
  const urls = kind === 'guard with two URLs' ? [{ send }, { send }] : [{ send }];
  const guard = new code.GuardChecker(urls, {
    lease: kind !== 'guard with no lease',
    cacheSize: 3,
    onFailure() {},
  });

  /**
   * Delivers a call to an instance or, if the instance has already responded, delivers the reply.
   */
  function carry(n) {
    const call = calls.at(n % calls.length);
    if (call?.deliver) {
      calls = calls.filter((each) => each !== call);
      call.deliver();
    } else if (call) {
      call.served ??= instances[(n >> 2) & 1].serve(call.body).then(
        (text) => (call.deliver = () => call.resolve(JSON.parse(text))),
        (error) => (call.deliver = () => call.reject(error)),
      );
    }
  }

  function ask(token, n, mustSucceed) {
    const heldBackMs = kind === 'guard with no lease' ? 0 : waitMs;
    const since = committedAtMs.findLastIndex((atMs) => atMs + heldBackMs <= time.trueMs);
    const checkResult = ({ isTemporaryFailure, isSwitchedOff = false, accountStatus, scope }) => {
      const wasSo = (test) => world.history.slice(since).some(test);
      if (isTemporaryFailure) return mustSucceed && failures.push('wrongly rejected');
      if (!wasSo((state) => state.isSwitchedOff === isSwitchedOff)) failures.push('stale switch');
      if (accountStatus && !wasSo((state) => statusIn(state, token) === accountStatus))
        failures.push(`stale ${token}`);
      if (scope && !wasSo((state) => PERMISSIONS[state.rules].scopes.names[0] === scope))
        failures.push('stale rules');
    };
    const seen =
      kind === 'instance'
        ? instances[0].checker
            .checkUnderLease(token)
            .then(seenInResult, () => ({ isTemporaryFailure: true }))
        : guard.ask({ authorization: token, query: '' }).then(seenInDecision);
    pending++;
    seen.then(checkResult).finally(() => pending--);
  }

  async function settle(n = 0) {
    for (let turns = 0; pending > 0; turns++) {
      if (turns > 200) throw new Error('wedged');
      // No call or read is in progress, so the check must be waiting for a timer.
      if (turns > 2 && calls.length + world.reads.length === 0) time.elapse(10);
      world.advance(-1);
      carry(n);
      await nextTurn();
    }
  }

  const actions = {
    ...world.changes,
    ask: (token, n) => ask(token, n),
    askAndSettle: (token, n) => (ask(token, n), settle(n)),
    advance: (_token, n) => (world.advance(n), carry(n)),
    // Starts a check, and runs it as far as possible without delivering a reply.
    async stall(token, n) {
      ask(token, n);
      const isHeld = (read) => kind === 'instance' && 'result' in read;
      for (let turns = 0; turns < 8; turns++) {
        await nextTurn();
        if (calls.length > 0 && !calls.at(-1).served) carry(calls.length - 1 + (n & 4));
        if (!world.reads.some(isHeld)) world.advance(-1);
      }
    },
    // Delays a reply while its token changes and a second call completes. The reply then arrives
    // during a third call.
    async straggle(token, n) {
      await settle();
      await perform(['outwait', 'stall', 'toggleBan', n % 2 ? 'timeOut' : 'outwait'], token, n);
      await perform(['outwait', 'stall', 'overtake', 'outwait', 'stall'], 'x1', n);
      await perform(['advance', 'askAndSettle'], 'x1', 0);
      await perform(['askAndSettle'], token, n);
    },
    overtake: () => carry(-1),
    tick: (_token, n) => time.elapse(n),
    outwait: () => time.elapse(LEASE_WAIT_MS),
    outwaitUnseen: () => time.elapse(LEASE_WAIT_MS, faultyClock),
    timeOut: () => time.elapse(2200),
    fail: (_token, n) => (n % 2 ? calls : world.reads).pop()?.reject(new Error('connection lost')),
    restartWithOtherRules() {
      rules = 1 - rules;
      instances = instances.map(() => startInstance(code, world, rules));
      world.commit({ rules });
      for (const call of calls) if (!call.deliver) call.reject(new Error('killed'));
    },
  };

  async function perform(names, token, n) {
    for (const name of names) {
      await actions[name](token, n);
      // A restore does not roll back the rules, because they are not stored in the database.
      world.state.rules = rules;
      while (committedAtMs.length < world.history.length) committedAtMs.push(time.trueMs);
      await nextTurn();
    }
  }

  for (const [name, token, n] of steps) await perform([name], token, n);
  await settle();
  time.elapse(5000);
  for (let turns = 0; turns < 3; turns++) await nextTurn();
  for (const token of TOKENS) ask(token, 0, true);
  await settle();
  guard.close();
  if (failures.length > 0) throw new Error(failures[0]);
}

const WEIGHTS = {
  ask: 6,
  askAndSettle: 12,
  advance: 8,
  stall: 5,
  tick: 4,
  outwait: 4,
  outwaitUnseen: 2,
  toggleSession: 3,
  toggleBan: 3,
  toggleSwitch: 1,
  prune: 1,
  restore: 1,
  restartWithOtherRules: 1,
  timeOut: 1,
  straggle: 1,
  fail: 1,
};
const action = fc.oneof(
  ...Object.entries(WEIGHTS).map(([name, weight]) => ({ weight, arbitrary: fc.constant(name) })),
);

async function firstFailure(code, reader, waitMs = LEASE_WAIT_MS) {
  const scene = fc.record({
    reader: fc.constant(reader),
    faultyClock: fc.constantFrom('monotonic', 'wall'),
    steps: fc.array(fc.tuple(action, fc.constantFrom(...TOKENS), fc.nat(63)), {
      minLength: 40,
      maxLength: 80,
    }),
  });
  const property = fc.asyncProperty(scene, (each) => {
    const time = new Time();
    return time.runWithFakeClocks(() => runScenario(each, code, waitMs, time));
  });
  const result = await fc.check(property, { seed: SEED, numRuns: RUNS, endOnFailure: true });
  const { errorInstance: error, counterexample, numRuns: runs } = result;
  return error && `${error.message} in run ${runs}, after ${JSON.stringify(counterexample)}`;
}

const intact = await codeFrom((file) => import(`../../${file}`));

for (const reader of ['guard', 'guard with no lease', 'guard with two URLs', 'instance']) {
  t.test(`no interleaving gives a stale result or hangs the ${reader}`, async (t) =>
    t.equal(await firstFailure(intact, reader), null),
  );
}

for (const reader of ['guard', 'instance']) {
  t.test(`the model catches a lease wait that is shorter than the ${reader}'s lease`, async (t) => {
    for (const waitMs of [0, 30]) t.match(await firstFailure(intact, reader, waitMs), /^stale/);
  });
}

const LATE_REPLY = [
  'this.apply(await this.instances.call(this.position, batch.questions), batch)',
  `const requestedAt = now();
  await Promise.race([
    this.instances.all[0].send(this.position, batch.questions).then((reply) => this.apply({ reply, requestedAt }, batch)),
    pause(2200).then(() => Promise.reject(new Error())),
  ])`,
];

// Each mutant removes one safeguard from the built code, to show that the model detects the bug.
// prettier-ignore
const MUTANTS = {
  guard: {
    'a lease that never ends':           [READER, 'elapsed < 1', 'true'],
    'a lease counted from the reply':    [READER, 'start: requestedAt', 'start: now()'],
    'trusting the wall clock alone':     [CLOCK, 'end.monotonicMs - start.monotonicMs', '0'],
    'trusting the monotonic clock alone':[CLOCK, 'Math.max(wallMs,', 'Math.max(0,'],
    'calls that overlap':                [READER, 'if (this.isCalling)', 'if (false)'],
    'joining a call that is in flight':  [READER, 'of hits)', 'of [...hits, ...waiting.takeHits()])'],
    'applying a reply after its timeout':[READER, ...LATE_REPLY],
    'keeping an ended session':          [READER, 'cache.evictSession(id)', ''],
    'keeping a changed user':            [READER, 'cache.evictUser(id)', ''],
    'keeping all when told to forget':   [READER, 'if (forget.all)', 'if (false)'],
    'overlooking a kill switch':         [CURSOR, 'invalidations.shared ||', ''],
    'overlooking other settings':        [CURSOR, '${rules} ', ''],
    'overlooking the epoch':             [CURSOR, ' ${head.epoch}', ''],
    'going on from an unknown entry':    [HISTORY, 'after + 1, last + 1) : null', 'after + 1, last + 1) : []'],
    'answers from a lease':              [ROUTE, 'LEVELS.guard.mayLease', 'true'],
    'a lease granted with no read':      [ROUTE, 'app.confirmClient(request, reply)', '{ head: app.checker.history.head }'],
  },
  instance: {
    'a lease that never ends':           [LEASE, 'ageMs >= LEASE_MS', 'false'],
    'a lease counted from the reply':    [CHECKER, 'this.lease = lease', 'this.lease = new Lease()'],
    'a lease taken before its read':     [CHECKER, 'lease = new Lease()', 'lease = this.lease = new Lease()'],
    'trusting the wall clock alone':     [LEASE, 'performance.now() - this.monotonicMs', '0'],
    'trusting the monotonic clock alone':[LEASE, ', wallAgeMs)', ')'],
  },
};

for (const [reader, mutants] of Object.entries(MUTANTS)) {
  for (const [name, change] of Object.entries(mutants)) {
    t.test(`in the ${reader}, the model catches ${name}`, async (t) => {
      const failure = await firstFailure(await codeFrom(mutate(t, FILES, change)), reader);
      t.match(failure, /^stale/);
    });
  }
}
