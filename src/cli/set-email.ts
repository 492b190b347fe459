import type { Command } from 'commander';
import { setEmail } from '#domain/accounts/changes.js';
import { OPERATOR } from '#domain/actors/actor.js';
import type { Settings } from '#platform/config/settings.js';
import { MAIL_IS_OFF } from '#platform/mail/description.js';
import { describeDelivery, warnOfLocalLinks } from './mail-notes.js';
import { runForUser, USER_HELP } from './user-argument.js';

function reportMail(settings: Settings, isVerified: boolean): void {
  if (!settings.mail) {
    console.error(`${MAIL_IS_OFF} No message was sent.`);
  } else if (!isVerified) {
    warnOfLocalLinks(settings);
    console.error(describeDelivery(settings.mail));
  }
}

export function addSetEmailCommand(group: Command): void {
  group
    .command('set-email')
    .description("set a user's email address")
    .argument('<user>', USER_HELP)
    .argument('<email>', 'the new email address')
    .option('--verified', 'mark it as verified, instead of mailing a verification link')
    .action((name: string, email: string, options: { verified?: boolean }, command: Command) =>
      runForUser(command, name, async (service, before) => {
        const user = await setEmail(service, OPERATOR, before.id, email, options);
        if (user.email !== before.email) reportMail(service.settings, user.verifiedAt !== null);
        const status = user.verifiedAt ? 'verified' : 'not verified';
        return {
          json: user,
          lines: [
            `${user.username} has the email address ${String(user.email)}, which is ${status}.`,
          ],
        };
      }),
    );
}
