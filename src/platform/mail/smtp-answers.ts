import type { NodemailerError } from 'nodemailer';
import type SMTPConnection from 'nodemailer/lib/smtp-connection';
import type { SmtpServer } from '#platform/config/mail.js';
import { describeError } from '#platform/errors.js';
import { Undelivered } from './message.js';

const MAX_ANSWER_LENGTH = 500;

/** A server may quote what it was sent. */
function withoutCredentials(answer: string, { credentials }: SmtpServer): string {
  const { user = '', pass = '' } = credentials ?? {};
  const encoded = [`\0${user}\0${pass}`, pass].map((text) => Buffer.from(text).toString('base64'));
  return (pass ? [...encoded, pass] : [])
    .reduce((text, secret) => text.replaceAll(secret, '[hidden]'), answer)
    .replace(/\s+/g, ' ')
    .slice(0, MAX_ANSWER_LENGTH);
}

/** A refused login or certificate is the operator's to mend, so the message waits for that. */
function isPermanent({ responseCode = 0, command = '' }: NodemailerError): boolean {
  const isAboutMessage = ['MAIL FROM', 'RCPT TO', 'DATA'].includes(command);
  const needsLoginOrTls = responseCode === 530;
  return responseCode >= 500 && isAboutMessage && !needsLoginOrTls;
}

const skipsLogin = ({ credentials }: SmtpServer, connection?: SMTPConnection): boolean =>
  credentials !== null && connection?.allowsAuth === false;

// The enhanced codes that blame the recipient (RFC 3463, RFC 7505), which no login would mend.
const BAD_MAILBOX = /^\d+.5\.(1\.([1236]|10)|2\.\d+)\b/;

const NO_LOGIN = ' (The server offers no login, so the credentials were not used.)';

function adviceOn(fault: string, { tls }: SmtpServer, connection?: SMTPConnection): string {
  if (/wrong version number/.test(fault)) return ' (This port may want smtp://, not smtps://.)';
  if (/self.signed|unable to (verify|get)/.test(fault))
    return " (Name its CA in the environment's NODE_EXTRA_CA_CERTS.)";
  const wasSilent = tls !== 'implicit' && connection?.lastServerResponse === false;
  return wasSilent ? ' (It never spoke. This port may want smtps://.)' : '';
}

export const describeSuccess = (
  answer: string,
  server: SmtpServer,
  connection: SMTPConnection,
): string => withoutCredentials(answer, server) + (skipsLogin(server, connection) ? NO_LOGIN : '');

/** `connection` is absent where it has nothing to say about the cause. */
export function toUndelivered(
  error: NodemailerError,
  server: SmtpServer,
  connection?: SMTPConnection,
): Undelivered {
  const { message, response = '' } = error;
  const text = withoutCredentials(message || describeError(error), server);
  if (!response) return new Undelivered(text + adviceOn(text, server, connection), false);
  if (isPermanent(error) && skipsLogin(server, connection) && !BAD_MAILBOX.test(response))
    return new Undelivered(text + NO_LOGIN, false);
  return new Undelivered(text, isPermanent(error));
}
