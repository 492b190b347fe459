// Remembers that a response with backup codes may have been lost. It outlasts a reload, which is
// what people try first when the network fails.

import { viewer } from '../shell/viewer.js';
import { createStore } from '../state/store.js';

const KEY = 'sessiond-unseen-backup-codes';

function readSaved(): string {
  try {
    return sessionStorage.getItem(KEY) ?? '';
  } catch {
    return '';
  }
}

/** The ID of the user who may have codes that they never saw, or an empty string. */
export const userWithUnseenCodes = createStore(readSaved());

export function setCodesUnseen(areUnseen: boolean): void {
  const userId = areUnseen ? (viewer.get()?.id ?? '') : '';
  userWithUnseenCodes.set(userId);
  try {
    sessionStorage.setItem(KEY, userId);
  } catch {
    // The browser blocks storage, so the warning lasts only until a reload.
  }
}
