import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { NodemailerError } from 'nodemailer';
import SMTPConnection from 'nodemailer/lib/smtp-connection';
import type { SmtpServer } from '#platform/config/mail.js';
import { describeError } from '#platform/errors.js';
import { type Composed, Undelivered } from './message.js';

const CONNECT_LIMIT_MS = 15_000;
const REPLY_LIMIT_MS = 60_000;
const GOODBYE_LIMIT_MS = 1000;

const MAX_ANSWER_LENGTH = 500;

const isLoopback = ({ remoteAddress = '' }: Socket): boolean =>
  /^(::1$|(::ffff:)?127\.)/.test(remoteAddress);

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

const NO_LOGIN = ' (The server offers no login, so the credentials were not used.)';

function adviceOn(fault: string, { tls }: SmtpServer, connection?: SMTPConnection): string {
  if (/wrong version number/.test(fault)) return ' (This port may want smtp://, not smtps://.)';
  if (/self.signed|unable to (verify|get)/.test(fault))
    return " (Name its CA in the environment's NODE_EXTRA_CA_CERTS.)";
  const wasSilent = tls !== 'implicit' && connection?.lastServerResponse === false;
  return wasSilent ? ' (It never spoke. This port may want smtps://.)' : '';
}

function converse(
  connection: SMTPConnection,
  { credentials }: SmtpServer,
  { envelope, bytes }: Composed,
): Promise<string> {
  return new Promise((resolve, reject) => {
    const send = (): void =>
      connection.send(envelope, bytes, (error, info) =>
        error ? reject(error) : resolve(info.response),
      );
    connection.on('error', reject).once('end', () => {
      // An error that names the cause may follow.
      setImmediate(() => reject(new Error('The mail server closed the connection.')));
    });
    connection.connect((error) => {
      if (error) reject(error);
      else if (!credentials || !connection.allowsAuth) send();
      else connection.login({ ...credentials }, (refusal) => (refusal ? reject(refusal) : send()));
    });
  });
}

/** Gives the server's answer to the message. Once `signal` aborts, nothing more is sent. */
export async function sendBySmtp(
  server: SmtpServer,
  message: Composed,
  signal: AbortSignal,
): Promise<string> {
  const { host, port, tls, credentials } = server;
  // Our own socket shows who really answers to the name, and can be cut at any step.
  const socket = connect({ host, port, signal });
  const late = setTimeout(
    () => socket.destroy(new Error('No connection in time.')),
    CONNECT_LIMIT_MS,
  );
  let connection: SMTPConnection | undefined;
  try {
    await once(socket, 'connect').finally(() => clearTimeout(late));
    connection = new SMTPConnection({
      connection: socket,
      host,
      port,
      secure: tls === 'implicit',
      requireTLS: tls === 'required' || (credentials !== null && !isLoopback(socket)),
      ignoreTLS: tls === 'off',
      tls: { rejectUnauthorized: true },
      greetingTimeout: REPLY_LIMIT_MS,
      socketTimeout: REPLY_LIMIT_MS,
      socketCloseTimeout: GOODBYE_LIMIT_MS,
    });
    const answer = await converse(connection, server, message);
    connection.quit();
    return withoutCredentials(answer, server) + (skipsLogin(server, connection) ? NO_LOGIN : '');
  } catch (error) {
    const cause: unknown = signal.aborted ? signal.reason : error;
    const text = (cause instanceof Error && cause.message) || describeError(cause);
    const isRefused = isPermanent(error as NodemailerError);
    const mayNeedLogin = isRefused && skipsLogin(server, connection);
    const advice = mayNeedLogin
      ? NO_LOGIN
      : signal.aborted
        ? ''
        : adviceOn(text, server, connection);
    throw new Undelivered(withoutCredentials(text, server) + advice, isRefused && !mayNeedLogin);
  } finally {
    connection?.close();
  }
}
