// The dialogs that confirm ending sessions.

import type { AccountRef } from '../api/account-ref.js';
import { isOutcomeUnknown } from '../api/request.js';
import type { Session } from '../api/types.js';
import { requestWithSession } from '../shell/viewer.js';
import { reportChange } from '../state/changes.js';
import { openForm } from '../ui/form-dialog.js';
import { plural } from '../ui/plural.js';
import { isolate } from '../ui/user-text.js';
import type { Selection } from './selection.js';
import { type SessionKind, sessionKindOf } from './session-kind.js';

/** The API's limit. */
const IDS_PER_REQUEST = 50;

const NAMES_SHOWN = 8;

const EFFECTS: Record<SessionKind, string> = {
  login: 'A device is logged out at once, and so are its apps, except those with offline access.',
  grant: 'An app loses the access that it got from one login.',
  scoped: 'A token stops working for good.',
};

const CONFIRMATION = { label: 'End now', isDangerous: true };

const reportEnded = (count: number, noun = 'session'): void =>
  reportChange(count === 0 ? 'That had already ended.' : `Ended ${plural(count, noun)}.`);

/** After a lost response the ticked sessions may be gone from the list, with no way to untick them. */
const untickIfUnknown =
  (untick: () => void) =>
  (error: unknown): never => {
    if (isOutcomeUnknown(error)) untick();
    throw error;
  };

function listNames(sessions: Session[]): string {
  const names = sessions.slice(0, NAMES_SHOWN).map(({ name }) => `“${isolate(name)}”`);
  const others = sessions.length - names.length;
  return `Selected: ${names.join(', ')}${others > 0 ? ` and ${others} more` : ''}.`;
}

export function confirmEnding(
  { path, params }: AccountRef,
  sessions: Session[],
  selection: Selection,
): void {
  const kinds = [...new Set(sessions.map(sessionKindOf))];
  const noun = kinds.every((kind) => kind === 'scoped') ? 'token' : 'session';
  const only = sessions.length === 1 ? sessions[0] : undefined;
  openForm({
    ...CONFIRMATION,
    title: `End ${only ? `“${isolate(only.name)}”` : plural(sessions.length, noun)}?`,
    text: kinds.map((kind) => EFFECTS[kind]).join(' '),
    fields: !only && <p>{listNames(sessions)}</p>,
    async submit() {
      let count = 0;
      for (let start = 0; start < sessions.length; start += IDS_PER_REQUEST) {
        const ids = sessions.slice(start, start + IDS_PER_REQUEST).map(({ id }) => id);
        const ending = requestWithSession(`DELETE ${path}/sessions`, { params, body: { ids } });
        count += (await ending.catch(untickIfUnknown(() => selection.remove(ids)))).count;
        selection.remove(ids);
      }
      reportEnded(count, noun);
    },
  });
}

export function confirmEndingAll(
  { path, params }: AccountRef,
  isOwn: boolean,
  selection: Selection,
): void {
  openForm({
    ...CONFIRMATION,
    title: isOwn ? 'End all other sessions?' : 'End all of this user’s sessions?',
    text: `Every ${isOwn ? 'other ' : ''}device is logged out at once, every app loses its access, and every token stops working for good.`,
    async submit() {
      const ending = requestWithSession(`DELETE ${path}/sessions/all`, { params });
      const { count } = await ending.catch(untickIfUnknown(selection.clear));
      selection.clear();
      reportEnded(count);
    },
  });
}
