import { isOnLocalhost } from '#platform/config/mail.js';
import type { Settings } from '#platform/config/settings.js';

export const MAIL_IS_OFF = 'Mail is off, since SMTP_URL is not set.';

/** A line for the log at the start. */
export function describeMail({ mail, publicUrl }: Settings): string {
  if (!mail) return MAIL_IS_OFF;
  if ('folder' in mail) return `Mail is written to ${mail.folder}. Set SMTP_URL to send it.`;
  const caution = isOnLocalhost(publicUrl) ? ' Its links lead to localhost: set PUBLIC_URL.' : '';
  return `Mail goes through ${mail.server.host}, port ${mail.server.port}.${caution}`;
}
