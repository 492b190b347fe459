import type { AuditEntry } from '../api/types.js';

/** A user's own log has `byStaff` and hides the actor. The log that staff see has the actor. */
export const isByStaff = ({ byStaff, actorId, userId }: AuditEntry): boolean =>
  byStaff ?? (actorId !== null && actorId !== userId);

/** Whether a command made the change, or sessiond itself did. */
export const isOnServer = (entry: AuditEntry): boolean =>
  !isByStaff(entry) && !entry.actorId && !entry.ip;
