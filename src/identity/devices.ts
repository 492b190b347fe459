import type { SessionRequest } from '../sessions/issuing.js';

/** Where a login or a registration comes from. */
export interface Device {
  name: string;
  ip: string;
  /** The address, or for IPv6 its /64. */
  network: string;
}

export const standardSessionOn = (
  { name, network }: Device,
  longLived?: boolean,
): SessionRequest => ({ name, network, permissionFlags: null, longLived });
