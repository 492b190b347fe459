import { isActiveStaff, type Principal } from '#domain/permissions/authorize.js';
import { SWITCH_IDS } from '#platform/config/switch-ids.js';
import { ApiError } from '#platform/errors.js';

export const switchedOff = (
  feature: number,
  detail = 'This has been switched off for now.',
): ApiError => new ApiError('SERVICE_UNAVAILABLE_ERROR', { detail, extra: { feature } });

/** Returns the id of the first kill switch that blocks this caller, or null. */
export function blockingSwitch(
  switchesOn: ReadonlySet<number>,
  required: readonly number[],
  session: Principal | null,
): number | null {
  if (switchesOn.size === 0 || isActiveStaff(session)) return null;
  return [SWITCH_IDS.GLOBAL, ...required].find((id) => switchesOn.has(id)) ?? null;
}

/** Throws the 503 of the first kill switch that blocks this caller. */
export function requireSwitchesOff(
  switchesOn: ReadonlySet<number>,
  required: readonly number[],
  session: Principal | null,
): void {
  const id = blockingSwitch(switchesOn, required, session);
  if (id !== null) throw switchedOff(id);
}
