// If the response to a change is lost, the account's history still says whether it was made.

import { Cancelled } from '../api/errors.js';
import { isOutcomeUnknown } from '../api/request.js';
import type { AuditEntry } from '../api/types.js';
import { requestWithSession } from '../shell/viewer.js';

const MAX_NEW_ENTRIES = 100;

/** Returns no entries if they cannot be loaded, since that must not stop the change itself. */
async function loadHistory(limit: number): Promise<AuditEntry[]> {
  try {
    return (await requestWithSession('GET /api/users/me/audit', { query: { limit } })).items;
  } catch (error) {
    if (error instanceof Cancelled) throw error;
    return [];
  }
}

interface Change {
  send: () => Promise<void>;
  /** Recognises the entry that the change adds to the history. */
  isRecordedBy: (entry: AuditEntry) => boolean;
  /** Called if the change was made but its response was lost. */
  onLost: (entry: AuditEntry, newEntries: AuditEntry[]) => void;
}

/** A missing entry proves nothing, as the server may still be working, so the error then stands. */
export async function sendAndCheck({ send, isRecordedBy, onLost }: Change): Promise<void> {
  const [previous] = await loadHistory(1);
  try {
    await send();
  } catch (error) {
    if (!isOutcomeUnknown(error) || !previous) throw error;
    const history = await loadHistory(MAX_NEW_ENTRIES);
    const newEntries = history.filter(({ id }) => Number(id) > Number(previous.id));
    const entry = newEntries.find(isRecordedBy);
    if (!entry) throw error;
    onLost(entry, newEntries);
  }
}
