// Creates the checker, which looks up and caches the session of each token or cookie, and provides
// `app.identify` to call it. Also records when each session was last used.

import fp from 'fastify-plugin';
import { type Accepts, isOwnCredential } from '#domain/checks/audiences.js';
import type { CallerOf } from '#domain/checks/check-queue.js';
import { Checker } from '#domain/checks/checker.js';
import { type CredentialKind, kindOf } from '#domain/checks/credentials.js';
import { DatabaseSource } from '#domain/checks/source.js';
import type { CheckResult } from '#domain/checks/types.js';
import { UsageRecorder } from '#domain/checks/usage.js';
import { IdleSessions } from '#domain/sessions/idle.js';
import { createPool } from '#platform/db/pool.js';
import { describeError } from '#platform/errors.js';
import { repeat } from '#platform/timers/repeat.js';

declare module 'fastify' {
  interface FastifyInstance {
    checker: Checker;
    usage: UsageRecorder;
    /** Null without SESSION_IDLE_TIMEOUT. */
    idleSessions: IdleSessions | null;
    /**
     * Looks up the session of a token or a cookie. A session that is idle, or that `accepts`
     * rejects, counts as no session. By default every access token is rejected.
     */
    identify: (
      value: string | null,
      callerOf: CallerOf,
      mayLease: boolean,
      kind?: CredentialKind,
      accepts?: Accepts,
    ) => Promise<CheckResult>;
  }
}

// During an outage, a request waits for at most two batches, and must get its 503 within 5 seconds.
const BATCH_TIMEOUT_MS = 2000;

const MAX_WAITING = 10_000;
const USAGE_FLUSH_MS = 1000;
const WARNING_INTERVAL_MS = 5000;

export default fp(
  async (app) => {
    const { connection, settings, db } = app.service;

    // Throttle the warning, because an outage fails thousands of batches a second.
    let warnedAt = -Infinity;
    const warn = (error: unknown): void => {
      if (performance.now() - warnedAt < WARNING_INTERVAL_MS) return;
      warnedAt = performance.now();
      app.log.warn({ cause: describeError(error) }, 'the database cannot be reached');
    };

    const { sessionIdleSeconds } = settings;
    const idle = sessionIdleSeconds === null ? null : new IdleSessions(db, sessionIdleSeconds);

    // The second connection runs the next batch while a timed-out connection is being closed.
    const pool = createPool(connection, {
      size: 2,
      timeoutMs: BATCH_TIMEOUT_MS,
      needsNoSettings: true,
    });
    const checker = new Checker(new DatabaseSource(pool, settings), {
      cacheSize: settings.sessionCacheSize,
      batchTimeoutMs: BATCH_TIMEOUT_MS,
      maxWaiting: MAX_WAITING,
      // A cached session that looks idle may have been used on another instance since.
      needsRereading: idle ? (session) => idle.looksIdle(session) : undefined,
      onFailure: warn,
    });
    const usage = new UsageRecorder(db);
    const stopFlushing = repeat(USAGE_FLUSH_MS, () => usage.flush(), warn);

    app.decorate('checker', checker).decorate('usage', usage).decorate('idleSessions', idle);
    const isLeasing = settings.checkLease === 'on';
    app.decorate(
      'identify',
      (value, callerOf, mayLease, kind = 'token', accepts = isOwnCredential) => {
        // Reject a credential of the wrong kind, such as a cookie sent as a token, even if it is
        // cached.
        const token = value !== null && kindOf(value) === kind ? value : null;
        const checked =
          isLeasing && mayLease
            ? checker.checkUnderLease(token, callerOf)
            : checker.check(token, callerOf);
        return checked.then((result) => {
          const { session, shared } = result;
          if (session && !accepts(session, shared)) return { ...result, session: null };
          return idle ? idle.endIfIdle(result) : result;
        });
      },
    );
    app.addHook('onClose', async () => {
      await stopFlushing();
      await usage.flush().catch(warn);
      await pool.end();
    });
  },
  { name: 'checker' },
);
