import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startApp } from '../support/app.js';
import { MIGRATIONS } from '../support/databases.js';
import { sessiond } from '../support/processes.js';

// Deployed databases have run these exact files. Add a line for each new migration. Never edit one.
const CHECKSUMS = {
  '20261221000000_init': '0460be5a1d8054d034e1c3a55282ee274291d43213fc0a3a0f4f5bcfe5876015',
  '20261221000100_change_log': '9d168297dc68f0f013ba7bb69a1198094241a2729d3d0bfe63aff80d59e9e18d',
  '20261222000000_change_log_writers':
    'e62bdf71df6482c5eef0ae4ed8ad5acf9e7b2a69b3cf813f82d1869aa25d129b',
  '20261222000100_session_proof':
    'e8bd47d2489cd9de10c84a570b96c5dde6bf00c6e223575900b33b2b87f8717c',
  '20261224000000_sealing_secrets':
    '88b5e4ed74192204deefea9a9d18cdc4a184066e005fa7860de3ec0c2ef5994b',
  '20261224000100_roles': '108536f1242308376e5fb3806913bd799e9e9ea7201256fa3497625a16540c7e',
  '20261225000000_mail': 'b65a8787afb86c54a91ca8c1332b61603beae83d1a600e4492f4f815daedfab5',
  '20261225000100_browsers': '1e6bb47567af045c9fc71dd53f94399ffb042714d9c97cb136f29e221a9b9b1d',
  '20261226000000_former_usernames':
    'd00ea1b3721bc5509a44aca4c4eadf4158787c08a2a4f80f5f17351e03a24202',
  '20261226000100_read_only_servers':
    'e8bf62296ac4366dc1eb59f917755ec652c78abd276c1180897d9585743c086e',
  '20261226000200_revoked_keys': 'f1bcb3dea5baf4de29a9dc289fe1a87510825e283faadf603d86a3d46962f166',
  '20261226000300_login_factor': '53b2a65fd1983b3387e59ac53ead3c492d88dcf7d870277903cc72998da76ebe',
  '20261226000400_used_passkey_challenges':
    'ad33cd6ae6652f1e461a493bcada77b1f0d2c6ac40df1567282bb941146e2c44',
  '20261229000000_oauth': '5dd54ef619ee69cb1116d91bdff74f993bb4c5349d06a103b78152a073eb3932',
  '20261230000000_people': '074469f8b9d35d6108105896fcd4c2032be5962a465b51a930c54a86a9a05a1d',
  '20270101000000_providers': '4198d2c8f55761b2040bd0ddb1999e545344d530f41a3fd88990068089ae2cee',
  '20270102000000_events': '00af77d2705f7eaf4f8c87529102e30112012fea14c5aae6fb22b9912630409c',
  '20270103000000_machines_devices_and_mcp':
    'd1f114fa615c613555358a5497fa8c54e5128bcf6d773e911f47339bce4f782b',
};

const api = await startApp(t);

t.test('no released migration has been edited, and each is recorded as Prisma would', async (t) => {
  const names = readdirSync(MIGRATIONS).filter((name) => /^\d/.test(name));
  const checksumOf = (name) =>
    createHash('sha256')
      .update(readFileSync(join(MIGRATIONS, name, 'migration.sql')))
      .digest('hex');
  t.strictSame(Object.fromEntries(names.map((name) => [name, checksumOf(name)])), CHECKSUMS);
  const applied = await api.sql(
    'SELECT migration_name, checksum FROM _prisma_migrations WHERE finished_at IS NOT NULL',
  );
  t.strictSame(Object.fromEntries(applied.map(Object.values)), CHECKSUMS);
});

t.test('a database from a later release is rejected', async (t) => {
  await api.sql(
    `INSERT INTO _prisma_migrations (id, checksum, migration_name, finished_at) VALUES ('x', '', '29990101000000_later', now())`,
  );
  t.match(await sessiond(['user', 'list'], api.env), {
    code: 1,
    stderr: /newer than this sessiond.*29990101000000_later/,
  });
});
