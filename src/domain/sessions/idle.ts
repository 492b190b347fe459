import { OPERATOR } from '#domain/actors/actor.js';
import type { CheckedSession, CheckResult } from '#domain/checks/types.js';
import { USAGE_PRECISION_MS } from '#domain/checks/usage.js';
import { IS_SESSION_KIND, sessionKindOf } from '#domain/permissions/session-kind.js';
import type { Db } from '#platform/db/database.js';
import { Prisma } from '#platform/db/generated/client.js';
import { unavailable } from '#platform/errors.js';
import { removeSessions } from './revoking.js';

/**
 * `used_at` can lag the last use by its precision plus the time until the next flush. The grace
 * period keeps that lag from ending a session early.
 */
const GRACE_MS = USAGE_PRECISION_MS + 5000;

/**
 * An idle session must end within two minutes of its timeout. After the grace period and this
 * pause, a sweep has 25 seconds left to do so.
 */
export const IDLE_SWEEP_PAUSE_MS = 30_000;

// Small enough for the change log to list every session. A larger batch would be logged as a change
// to everything, which clears every instance's cache.
const SWEEP_BATCH_SIZE = 100;

// About 10,000 sessions.
const PAGES_PER_STEP = 250;

// A check must finish within five seconds, and may already have spent four waiting for the checker.
const DECISION_TIMEOUT_MS = 1000;

/** The login session whose idleness would end this session: itself, or a grant's parent. */
const loginIdOf = (session: CheckedSession): string | null =>
  sessionKindOf(session) === 'login' ? session.id : (session.grant?.parentId ?? null);

/** Ends login sessions that have not been used on any instance for SESSION_IDLE_TIMEOUT. */
export class IdleSessions {
  private readonly decisions = new Map<string, Promise<boolean>>();

  constructor(
    private readonly db: Db,
    private readonly timeoutSeconds: number,
  ) {}

  looksIdle(session: CheckedSession): boolean {
    const { usedAtMs, createdAtMs, grant } = session;
    const lastUsedAtMs = grant ? Math.max(usedAtMs, grant.parentUsedAtMs) : usedAtMs || createdAtMs;
    return loginIdOf(session) !== null && lastUsedAtMs < this.cutoffMs();
  }

  /**
   * If a check finds an idle session that the sweep has not reached yet, deletes the session and
   * removes it from the result. Otherwise this use would make the session active again.
   */
  endIfIdle<Result extends Pick<CheckResult, 'session'>>(result: Result): Result | Promise<Result> {
    const { session } = result;
    if (!session || !this.looksIdle(session)) return result;
    return this.decideOnce(loginIdOf(session) ?? session.id).then((isActive) =>
      isActive ? result : { ...result, session: null },
    );
  }

  /** Scans the table by disk page, because an index on `used_at` would slow every update of it. */
  async sweep(signal: AbortSignal): Promise<void> {
    const [{ pages }] = await this.db.$queryRaw<[{ pages: number }]>`
      SELECT (pg_relation_size('sessions') / current_setting('block_size')::int)::int AS pages`;
    for (let page = 0; page < pages && !signal.aborted;) {
      const batch = Prisma.sql`id = ANY(ARRAY(
        SELECT id FROM sessions
        WHERE ctid >= ${`(${page},0)`}::tid AND ctid < ${`(${page + PAGES_PER_STEP},0)`}::tid AND ${this.isIdle()}
        LIMIT ${SWEEP_BATCH_SIZE} FOR UPDATE SKIP LOCKED))`;
      const ended = await removeSessions(this.db, OPERATOR, 'idle', batch);
      if (ended < SWEEP_BATCH_SIZE) page += PAGES_PER_STEP;
    }
  }

  private cutoffMs(): number {
    return Date.now() - this.timeoutSeconds * 1000 - GRACE_MS;
  }

  private isIdle(): Prisma.Sql {
    return Prisma.sql`${IS_SESSION_KIND.login} AND expires_at > ${new Date()}
      AND coalesce(used_at, created_at) < ${new Date(this.cutoffMs())}`;
  }

  /** Concurrent checks of a session share one decision, so a flood uses only one connection. */
  private decideOnce(id: string): Promise<boolean> {
    const decision =
      this.decisions.get(id) ?? this.decide(id).finally(() => this.decisions.delete(id));
    this.decisions.set(id, decision);
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(unavailable('The database cannot be reached.'));
      const timer = setTimeout(giveUp, DECISION_TIMEOUT_MS);
      void decision.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }

  /**
   * Deletes the session if it is still idle, and returns whether it still exists. It survives if a
   * use was being written at that moment.
   */
  private async decide(id: string): Promise<boolean> {
    await removeSessions(this.db, OPERATOR, 'idle', Prisma.sql`id = ${id} AND ${this.isIdle()}`);
    return (await this.db.session.count({ where: { id } })) > 0;
  }
}
