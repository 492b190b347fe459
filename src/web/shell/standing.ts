import { hasCode } from '../api/request.js';
import type { KillSwitch, List, User } from '../api/types.js';
import { call, isBanned, loadViewer } from './viewer.js';

export interface Standing {
  user: User;
  /** Staff whom the API turns away until a second factor stands behind their session. */
  needsFactor: boolean;
  switchesOn: KillSwitch[];
}

export async function loadStanding(): Promise<Standing> {
  const user = await loadViewer();
  isBanned.set(false);
  if (!user.staff) return { user, needsFactor: false, switchesOn: [] };
  try {
    const { items } = await call<List<KillSwitch>>('GET', 'api/killswitches');
    return { user, needsFactor: false, switchesOn: items.filter(({ state }) => state) };
  } catch (error) {
    if (!hasCode(error, 'ENDPOINT_REQUIRES_SECOND_FACTOR')) throw error;
    return { user, needsFactor: true, switchesOn: [] };
  }
}
