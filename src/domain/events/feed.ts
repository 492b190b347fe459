import { Prisma } from '#platform/db/generated/client.js';
import { ApiError, missingFields, unavailable } from '#platform/errors.js';
import type { Service } from '#platform/service.js';
import { numberWaiting } from './numbering.js';
import { EVENT_ID, type EventBody, readEvents } from './payloads.js';

export const DEFAULT_FEED_SIZE = 100;
export const MAX_FEED_SIZE = 500;

/** The cursor that skips every existing event. */
export const LATEST = 'latest';

// Bounds one request's share of a backlog, such as the one after a large import.
const MAX_BLOCKS = 3;

export interface FeedPage {
  items: EventBody[];
  next: string;
}

/** The last event that has expired, in the shape of a row of `events`. */
const EXPIRED = Prisma.sql`SELECT expired_seq AS seq, expired_stamp AS stamp FROM event_head`;

/** The cursors before the oldest event, and after the newest. */
async function readEnds({ db }: Service): Promise<{ start: string; end: string }> {
  const [ends] = await db.$queryRaw<[{ start: string; end: string }]>`
    SELECT ${EVENT_ID} AS start,
      coalesce((SELECT ${EVENT_ID} FROM events WHERE seq = (SELECT seq FROM event_head)), ${EVENT_ID}) AS end
    FROM (${EXPIRED}) AS expired`;
  return ends;
}

function sequenceIn(cursor: string): bigint {
  const [, seq] = /^evt_(\d{1,18})_[\da-f]{12}$/.exec(cursor) ?? [];
  if (!seq)
    throw missingFields(
      ['after'],
      "after must be the `next` of an earlier response, an event's id, or `latest`.",
    );
  return BigInt(seq);
}

/** Throws unless this database gave out the cursor, and still has every event after it. */
async function requireUnbroken({ db }: Service, cursor: string, seq: bigint): Promise<void> {
  const known = await db.$queryRaw<unknown[]>`
    SELECT 1 FROM (${EXPIRED} UNION ALL
      SELECT seq, stamp FROM events WHERE seq = ${seq} AND seq > (SELECT expired_seq FROM event_head)
    ) AS events WHERE ${EVENT_ID} = ${cursor}`;
  if (known.length > 0) return;
  throw new ApiError('EXPIRED_CURSOR_ERROR', {
    detail:
      'Some events after this cursor are gone: it is older than AUDIT_RETENTION, or the database has been restored. Read the users again, and start from a new cursor.',
  });
}

/** Returns the events after the cursor, oldest first. An empty page means that there are none yet. */
export async function readFeed(
  service: Service,
  after: string | undefined,
  size = DEFAULT_FEED_SIZE,
): Promise<FeedPage> {
  if (after === LATEST) {
    await numberWaiting(service);
    return { items: [], next: (await readEnds(service)).end };
  }

  const seq = after === undefined ? null : sequenceIn(after);
  const isBehind = await numberWaiting(service, MAX_BLOCKS);
  const cursor = after ?? (await readEnds(service)).start;
  const condition = Prisma.sql`seq > coalesce(${seq}::bigint, (SELECT expired_seq FROM event_head))`;
  const items = await readEvents(service, condition, Math.min(size, MAX_FEED_SIZE));
  // Checked after the read, so that events which expire during it are noticed too.
  if (seq !== null) await requireUnbroken(service, cursor, seq);
  if (items.length === 0 && isBehind) throw unavailable('New events are still being numbered.');
  return { items, next: items.at(-1)?.data.id ?? cursor };
}
