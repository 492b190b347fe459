import { flagsOf, isStaffScope, scopesIn } from '../access/scopes.js';
import { withUser } from '../accounts/locking.js';
import type { Actor } from '../audit/actor.js';
import { record } from '../audit/trail.js';
import type { Tx } from '../db/database.js';
import { isForeignKeyViolation } from '../db/faults.js';
import { forbidden, missingFields, unavailable } from '../errors.js';
import { newItemId } from '../ids.js';
import { currentSigner } from '../keys/signing-keys.js';
import type { Service } from '../service.js';
import { type SessionView, unixSeconds, viewSession } from './sessions.js';

export interface SessionRequest {
  name: string;
  /** Null for a standard session. */
  permissionFlags: number | null;
  longLived?: boolean;
}

export interface IssuedSession extends SessionView {
  token: string;
}

/** The caller holds the user's lock, or has just made the user. */
export async function issueSession(
  tx: Tx,
  service: Service,
  actor: Actor,
  userId: string,
  { name, permissionFlags, longLived }: SessionRequest,
  action: 'session.created' | 'login.succeeded' = 'session.created',
): Promise<IssuedSession> {
  const { publicUrl, sessionLifetimeSeconds, longSessionLifetimeSeconds } = service.settings;
  const { kid, sign } = await currentSigner(tx, service);
  const id = newItemId();
  const iat = unixSeconds(new Date());
  const exp = iat + (longLived ? longSessionLifetimeSeconds : sessionLifetimeSeconds);

  const data = {
    id,
    userId,
    keyId: kid,
    name,
    permissionFlags,
    ip: actor.ip,
    expiresAt: new Date(exp * 1000),
  };
  const session = await tx.session.create({ data }).catch((error: unknown) => {
    throw isForeignKeyViolation(error)
      ? unavailable('The signing key has just been revoked.')
      : error;
  });
  await record(tx, actor, action, userId, { sessionId: id, name, permissionFlags });
  return {
    ...viewSession(session, actor),
    token: sign({ iss: publicUrl, sub: userId, sid: id, iat, exp }),
  };
}

export function requireGrantable({ settings }: Service, flags: number, isStaff: boolean): void {
  const names = scopesIn(settings.scopes, flags);
  if (flagsOf(settings.scopes, names) !== flags) {
    throw missingFields(['permissionFlags'], 'permissionFlags has a bit that names no scope.');
  }
  if (!isStaff && names.some(isStaffScope)) throw forbidden('Only staff can hold a STAFF_ scope.');
}

export function createScopedSession(
  service: Service,
  actor: Actor,
  userId: string,
  request: SessionRequest & { permissionFlags: number },
): Promise<IssuedSession> {
  return withUser(service, actor, userId, (tx, user) => {
    requireGrantable(service, request.permissionFlags, user.staff);
    return issueSession(tx, service, actor, userId, request);
  });
}
