import MailComposer from 'nodemailer/lib/mail-composer';
import type { MailSettings } from '#platform/config/mail.js';
import { type Composed, type Message, Undelivered } from './message.js';

// Nodemailer would tidy any other text into an address, which may be someone else's.
const ADDRESS = /^[^\s\p{C}<>@]+@[^\s\p{C}<>@,;]+$/u;

// SMTP's limit on a line.
const SEVEN_BIT = /^([ -~]{0,998}\n)*$/;

/** Nodemailer encodes any line of over 76 characters, and then a link cannot be copied from a file. */
function plainPart(text: string, isForFile: boolean): string | { raw: string } {
  const encoding = SEVEN_BIT.test(text) ? '7bit' : isForFile && '8bit';
  if (!encoding) return text;
  return {
    raw: `Content-Type: text/plain; charset=utf-8\nContent-Transfer-Encoding: ${encoding}\n\n${text}`,
  };
}

export async function compose(mail: MailSettings, message: Message): Promise<Composed> {
  const { from } = mail;
  const { id, to, date, subject, text, html } = message;
  if (!ADDRESS.test(to)) throw new Undelivered('The address is not one that mail can go to.', true);
  const mime = new MailComposer({
    messageId: `<${id}@${from.address.replace(/.*@/, '')}>`,
    from: { ...from },
    to: { name: '', address: to },
    date: new Date(date),
    subject,
    text: plainPart(text, 'folder' in mail),
    html,
    // Keeps out-of-office replies away (RFC 3834).
    headers: { 'Auto-Submitted': 'auto-generated' },
    newline: 'windows',
  }).compile();
  return {
    id,
    envelope: { from: from.address, to: mime.getEnvelope().to },
    bytes: await mime.build(),
  };
}
