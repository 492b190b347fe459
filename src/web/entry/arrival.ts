import { hasCode, isLoggedOut, request } from '../api/request.js';
import type { Site } from '../api/types.js';
import { forgetBounces, mayBounceTo } from './bounces.js';
import { leaveFor, returnAddress } from './returning.js';

export type Arrival =
  | { as: 'visitor' | 'banned' }
  | { as: 'unknown'; error: unknown }
  | { as: 'looping'; address: string };

/** Sends on whoever is logged in already, and says who else has come. */
export async function arrive(site: Site): Promise<Arrival> {
  const address = returnAddress(site);
  try {
    await request('GET', 'api/users/me');
    // The app may have lost its cookie, which is why it sent them here.
    if (address) await request('PUT', 'api/cookies');
  } catch (error) {
    forgetBounces();
    if (isLoggedOut(error)) return { as: 'visitor' };
    return hasCode(error, 'BANNED') ? { as: 'banned' } : { as: 'unknown', error };
  }
  return address && !mayBounceTo(address) ? { as: 'looping', address } : leaveFor(address);
}
