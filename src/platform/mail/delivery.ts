import type { MailSettings } from '#platform/config/mail.js';
import { compose } from './compose.js';
import { writeToFolder } from './folder.js';
import type { Message } from './message.js';
import { sendBySmtp } from './smtp.js';

export type Receipt = { answer: string } | { file: string };

// A server that answers a byte at a time never meets the limit on one reply.
const DELIVERY_LIMIT_MS = 180_000;

export async function deliver(
  mail: MailSettings,
  message: Message,
  stop = new AbortController(),
): Promise<Receipt> {
  const composed = await compose(mail, message);
  if ('folder' in mail) return { file: await writeToFolder(mail.folder, composed) };
  const late = setTimeout(() => stop.abort(new Error('It took too long.')), DELIVERY_LIMIT_MS);
  try {
    return { answer: await sendBySmtp(mail.server, composed, stop.signal) };
  } finally {
    clearTimeout(late);
  }
}
