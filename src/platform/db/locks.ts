/**
 * Keys for advisory locks. Use transaction-level locks, since only those work behind PgBouncer.
 * Never change a key: instances of different releases run together during an upgrade.
 */
export const ADVISORY_LOCKS = {
  migrations: 7_355_104_001,
  signingKeys: 7_355_104_002,
  emailAddresses: 7_355_104_003,
  clients: 7_355_104_004,
  indexes: 7_355_104_005,
  invitations: 7_355_104_006,
  providers: 7_355_104_007,
  webhooks: 7_355_104_008,
} as const;
