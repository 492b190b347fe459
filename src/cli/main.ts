#!/usr/bin/env node
import '#platform/timers/fast-ticks.js';
import { Command } from 'commander';
import { loadSettings } from '#platform/config/settings.js';
import { codeOf, describeError } from '#platform/errors.js';
import { VERSION } from '#platform/package.js';
import { printable } from '#platform/text.js';
import { addAuditCommand } from './audit.js';
import { addBackupCommands } from './backup.js';
import { addClientCommands } from './client.js';
import { addInvitationCommands } from './invitation.js';
import { addKeyCommands } from './key.js';
import { addKillSwitchCommands } from './killswitch.js';
import { addMailCommands } from './mail.js';
import { addProviderCommands } from './provider.js';
import { addResourceCommands } from './resource.js';
import { addRoleCommands } from './role.js';
import { addSessionCommands } from './session.js';
import { addTokenCommands } from './token.js';
import { addUserCommands } from './user.js';
import { addWebhookCommands } from './webhook.js';

// Only the owner may access the files that sessiond creates.
process.umask(0o077);

// A program such as `head` may close the pipe before all of the output is written.
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') throw error;
});

const program = new Command('sessiond')
  .description(
    'An authentication and session service. Settings come from the environment and .env.',
  )
  .version(VERSION)
  .option('--json', 'print the result as JSON')
  .configureHelp({ showGlobalOptions: true });

program
  .command('serve')
  .description('run the HTTP service')
  .action(async () => {
    const settings = loadSettings();
    // Imported lazily, so that the other commands start faster.
    const { serve } = await import('../server.js');
    await serve(settings);
  });

addUserCommands(program);
addInvitationCommands(program);
addRoleCommands(program);
addSessionCommands(program);
addTokenCommands(program);
addAuditCommand(program);
addKillSwitchCommands(program);
addClientCommands(program);
addResourceCommands(program);
addProviderCommands(program);
addWebhookCommands(program);
addKeyCommands(program);
addMailCommands(program);
addBackupCommands(program);

try {
  await program.parseAsync();
} catch (error) {
  console.error(`sessiond: ${printable(describeError(error))}`);
  process.exitCode = 1;
  // When the driver abandons authentication, it leaves its socket open. That would keep the process
  // alive until PostgreSQL times the connection out.
  setTimeout(() => process.exit(), 1000).unref();
}
