import type { Tx } from '../db/database.js';

/** Where a login or a registration comes from. */
export interface Device {
  /** For the session. */
  name: string;
  ip: string;
  /** The address, or for IPv6 its /64. */
  network: string;
}

export async function rememberNetwork(tx: Tx, userId: string, { network }: Device): Promise<void> {
  await tx.$executeRaw`
    INSERT INTO known_addresses (user_id, network, seen_at) VALUES (${userId}, ${network}, ${new Date()})
    ON CONFLICT (user_id, network) DO UPDATE SET seen_at = excluded.seen_at`;
}
