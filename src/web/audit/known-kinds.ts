import type { AuditEntry } from '../api/types.js';
import { sessionKindOf } from '../sessions/session-kind.js';

/**
 * An older entry does not say whether a token ended or a passkey was removed. This copies the answer
 * from the entry that recorded its creation, if that is in the same list.
 */
export function withKnownKinds(entries: AuditEntry[]): AuditEntry[] {
  const known = new Map<unknown, object>();
  for (const { action, details } of entries) {
    if (action === 'session.created' || action === 'login.succeeded')
      known.set(details.sessionId, { kind: sessionKindOf(details) });
    if (action === 'factor.added')
      known.set(details.factorId, { passkey: details.passkey === true });
  }
  return entries.map((entry) => {
    const id = entry.details.sessionId ?? entry.details.factorId;
    return id ? { ...entry, details: { ...known.get(id), ...entry.details } } : entry;
  });
}
