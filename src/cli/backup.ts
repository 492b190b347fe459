import type { Command } from 'commander';
import { waitOutLeases } from '#domain/checks/lease.js';
import { secretPath } from '#domain/keys/secret.js';
import { loadSettings } from '#platform/config/settings.js';
import { backUp } from '#transfer/backup/backup.js';
import type { BackupCounts } from '#transfer/backup/format.js';
import { restore } from '#transfer/backup/restore.js';
import { interruptSignal, plural, print, requireDatabase, run } from './run.js';

const summarize = ({ users, sessions }: BackupCounts): string =>
  `${plural(users, 'user')} and ${plural(sessions, 'session')}`;

export function addBackupCommands(program: Command): void {
  program
    .command('backup <file>')
    .description('write a consistent backup of the database to a new file')
    .action(async (file: string, _options: object, command: Command) => {
      const settings = loadSettings();
      requireDatabase(settings);
      const secretIn = settings.secret ? 'the SECRET setting' : secretPath(settings);
      await run(command, async (service) => {
        const counts = await backUp(service, file, interruptSignal());
        if (counts.users === 0)
          console.error('Warning: there are no users. Is this the right database?');
        const lines = [
          `Saved ${summarize(counts)} to ${file}.`,
          `Restoring it needs SECRET, which is not in the file. Yours is in ${secretIn}. Keep a copy of it separately from the backup.`,
        ];
        return { json: { file, counts, secretIn }, lines };
      });
    });

  program
    .command('restore <file>')
    .description('restore a backup into a database that has no users, replacing its contents')
    .action(async (file: string, _options: object, command: Command) => {
      const settings = loadSettings();
      const counts = await restore(settings, file).finally(waitOutLeases);
      if (counts.role_grants > 0 && settings.roles.size === 0)
        console.error(
          'Warning: users in the backup have roles, but no roles are defined. Set APP_ROLES, and restart any running server.',
        );
      const lines = [
        `Restored ${summarize(counts)}.`,
        'Any revocations and bans made after the backup have been undone.',
      ];
      if (counts.webhooks > 0)
        lines.push(
          'A server will call the webhooks in `sessiond webhook list`, with the secrets that they had in the backup.',
        );
      print(command, { json: { file, counts }, lines });
    });
}
