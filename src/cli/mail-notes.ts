// A command builds links and queues messages with its own settings, which may not be the server's.
import { isOnLocalhost, type MailSettings } from '#platform/config/mail.js';
import type { Settings } from '#platform/config/settings.js';
import { LOCAL_LINKS_WARNING } from '#platform/mail/description.js';

export function warnOfLocalLinks({ publicUrl }: Settings): void {
  if (isOnLocalhost(publicUrl)) console.error(LOCAL_LINKS_WARNING);
}

/** Says what happens to a queued message. Only a server delivers them. */
export const describeDelivery = (mail: MailSettings): string =>
  'folder' in mail
    ? `SMTP_URL is not set, so a running server writes the message to a file in ${mail.folder}.`
    : 'The message is queued, and a running server sends it.';
