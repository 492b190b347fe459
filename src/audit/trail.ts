import type { Tx } from '../db/database.js';
import type { AuditEvent } from '../db/generated/client.js';
import { isId } from '../ids.js';
import { type Page, type Paging, readPage } from '../paging.js';
import type { Service } from '../service.js';
import type { Actor } from './actor.js';

export type Action =
  | `login.${'succeeded' | 'failed'}`
  | 'reverification.failed'
  | 'backup.restored'
  | `session.${'created' | 'ended'}`
  | `user.${'created' | 'deleted' | 'banned' | 'unbanned' | 'promoted' | 'demoted' | 'unlocked'}`
  | `user.${'username' | 'email' | 'password'}_changed`
  | `user.email_${'verified' | 'unverified'}`
  | `factor.${'added' | 'removed'}`
  | `backup_codes.${'replaced' | 'used'}`
  | `killswitch.${'on' | 'off'}`
  | `client.${'added' | 'removed'}`
  | `key.${'created' | 'revoked' | 'retired'}`;

/** Any member may ask, so their `count` stops here. Their pages go on. */
const MAX_MEMBER_COUNT = 10_000;

export type Details = Record<string, string | number | boolean | null>;

export interface AuditEntry extends Omit<AuditEvent, 'id' | 'details'> {
  id: string;
  details: unknown;
}

/** Call it in the transaction of the change. `details` never holds a secret. */
export async function record(
  tx: Tx,
  actor: Actor,
  action: Action,
  userId: string | null,
  details: Details = {},
): Promise<void> {
  const { userId: actorId, sessionId: actorSessionId, ip } = actor;
  await tx.auditEvent.createMany({
    data: { at: new Date(), action, actorId, actorSessionId, userId, ip, details },
  });
}

/** Everyone's trail, or the entries about one user, who may have been deleted. */
export async function listAudit(
  { db }: Service,
  userId: string | undefined,
  paging: Paging,
  maxCount?: number,
): Promise<Page<AuditEntry>> {
  if (userId !== undefined && !isId(userId)) return { count: 0, items: [] };
  const where = { userId };
  const { count, items } = await readPage(
    paging,
    () => db.auditEvent.count({ where, take: maxCount }),
    (window) => db.auditEvent.findMany({ where, orderBy: { id: 'desc' }, ...window }),
  );
  return { count, items: items.map((event) => ({ ...event, id: String(event.id) })) };
}

/** A user learns what staff did to their account, but not who did it or from where. */
export async function listMyAudit(
  service: Service,
  userId: string,
  paging: Paging,
): Promise<Page<AuditEntry>> {
  const { count, items } = await listAudit(service, userId, paging, MAX_MEMBER_COUNT);
  const hideStaff = (entry: AuditEntry): AuditEntry =>
    entry.actorId === null || entry.actorId === userId
      ? entry
      : { ...entry, actorId: null, actorSessionId: null, ip: null };
  return { count, items: items.map(hideStaff) };
}
