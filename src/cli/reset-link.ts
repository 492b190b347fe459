import { type Command, InvalidArgumentError } from 'commander';
import { findUserByName } from '#domain/accounts/users.js';
import { LINK_LIFETIME_SECONDS } from '#domain/mail/links.js';
import { createResetLink } from '#domain/recovery/links.js';
import { duration } from '#platform/config/formats.js';
import { warnOfLocalLinks } from './mail-notes.js';
import { run } from './run.js';
import { USER_HELP } from './user-argument.js';

const MAX_LIFETIME_SECONDS = 7 * 86_400;

function parseLifetime(text: string): number {
  const seconds = duration.parse(text);
  if (seconds && seconds <= MAX_LIFETIME_SECONDS) return seconds;
  throw new InvalidArgumentError('Give a duration of up to 7d, such as 2h.');
}

export function addResetLinkCommand(group: Command): void {
  group
    .command('reset-link')
    .description('print a single-use link that lets a user set a new password')
    .argument('<user>', USER_HELP)
    .option(
      '--lifetime <duration>',
      'how long the link is valid, up to 7d (default: 30m)',
      parseLifetime,
    )
    .action((name: string, options: { lifetime?: number }, command: Command) =>
      run(command, async (service) => {
        const { id } = await findUserByName(service, name);
        const link = await createResetLink(
          service,
          id,
          options.lifetime ?? LINK_LIFETIME_SECONDS.reset,
        );
        warnOfLocalLinks(service.settings);
        return { json: link, lines: [link.url] };
      }),
    );
}
