import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { OPERATOR } from '#domain/actors/actor.js';
import { invite } from '#domain/invitations/invitations.js';
import { issueLink } from '#domain/mail/links.js';
import { processResetRequests } from '#domain/recovery/requests.js';
import { startApp } from './app.js';
import { must } from './client.js';
import { eventually } from './processes.js';

/** The sender's email address in tests. */
export const FROM = 'accounts@example.com';

/** The password that tests choose in a password reset. */
export const NEW_PASSWORD = 'a newer and better phrase';

/** Creates an error that the test SMTP server sends as a reply with this code. */
export const smtpError = (responseCode, text) => Object.assign(new Error(text), { responseCode });

/** Returns the reset or verification link in a message, if it has one. */
export const linkIn = ({ text }) => /^http\S+#token=\S+$/m.exec(text)?.[0];

/** Returns the token from the link in a message, if it has one. */
export const tokenIn = (message) => linkIn(message)?.split('#token=')[1];

/** Issues a link for a user as if it had been emailed, and returns the link's token. */
export async function addLink({ service }, { id }, purpose) {
  const user = await service.db.user.findUnique({ where: { id } });
  const terms = { purpose, mailed: true, lifetimeSeconds: 1800 };
  return (await issueLink(service.db, service, user, terms)).url.split('#token=')[1];
}

let invitationCount = 0;

/** Invites a new email address as if mail were off, and returns the invitation's `id` and `token`. */
export async function addInvitation({ service }) {
  const withoutMail = { ...service, settings: { ...service.settings, mail: null } };
  const { id, url } = await invite(withoutMail, OPERATOR, `guest${++invitationCount}@example.com`);
  return { id, token: url.split('#token=')[1] };
}

/** Invites this email address as the command line would, and returns the link that is mailed. */
export async function mailInvitation({ service, takeMail }, email, roles) {
  await invite(service, OPERATOR, email, roles);
  return (await takeMail()).map(linkIn).findLast((link) => link?.includes('/invite#'));
}

/**
 * Starts an SMTP server on loopback that records accepted `messages` and `logins`. A test may set
 * `onRecipient` and `onMessage`, which reject a recipient or message by throwing.
 */
export async function startSmtp(t, { port = 0, ...options } = {}) {
  const smtp = { messages: [], logins: [], onRecipient() {}, onMessage() {} };
  const respond = (done, work) => work().then(() => done(), done);
  const server = new SMTPServer({
    disabledCommands: options.key ? [] : ['STARTTLS'],
    disableReverseLookup: true,
    authOptional: true,
    allowInsecureAuth: true,
    closeTimeout: 1,
    onAuth({ username, password }, { secure }, done) {
      smtp.logins.push({ username, password, secure });
      done(null, { user: username });
    },
    onRcptTo: ({ address }, _session, done) => respond(done, async () => smtp.onRecipient(address)),
    onData: (stream, { envelope, secure }, done) =>
      respond(done, async () => {
        const bytes = await buffer(stream);
        // It is slow to load, and many tests receive no mail.
        const { simpleParser } = await import('mailparser');
        const recipients = envelope.rcptTo.map(({ address }) => address);
        const message = { ...(await simpleParser(bytes)), raw: String(bytes), recipients, secure };
        await smtp.onMessage(message);
        smtp.messages.push(message);
      }),
    ...options,
  }).on('error', () => {});
  await once(server.listen(port, '127.0.0.1'), 'listening');
  smtp.port = server.server.address().port;
  smtp.env = { SMTP_URL: `smtp://127.0.0.1:${smtp.port}`, MAIL_FROM: FROM };
  t.teardown(() => new Promise((resolve) => server.close(resolve)));
  return smtp;
}

/**
 * Starts the app with a test SMTP server, and adds helpers for password resets and verification.
 */
export async function startMailApp(t, settings, makeDatabase) {
  const smtp = await startSmtp(t);
  const api = await startApp(t, { ...smtp.env, ...settings }, makeDatabase);
  await api.app.ready();

  /** Runs the background mail jobs without their usual delays, until this query returns no rows. */
  const workUntilNo = (query) =>
    eventually(async () => {
      await processResetRequests(api.service, new AbortController().signal);
      await api.app.mailSender.poll();
      return (await api.sql(query)).length === 0;
    });

  /** Delivers all pending mail, then returns the messages received since the previous call. */
  async function takeMail() {
    await workUntilNo('SELECT FROM outbox UNION ALL SELECT FROM reset_requests');
    return smtp.messages.splice(0);
  }

  const askReset = (username, options) =>
    api.call('POST /api/password-reset', { body: { username }, ...options });

  return {
    ...api,
    smtp,
    workUntilNo,
    takeMail,
    askReset,
    async resetToken({ username }) {
      must(await askReset(username));
      return (await takeMail()).map(tokenIn).findLast(Boolean);
    },
    async verifyToken({ token }) {
      must(await api.call('GET /api/users/me/verify', { token }));
      return (await takeMail()).map(tokenIn).findLast(Boolean);
    },
    confirmReset: (token, more, newPassword = NEW_PASSWORD) =>
      api.call('POST /api/password-reset/confirm', {
        body: { token, newPassword, confirmNewPassword: newPassword, ...more },
      }),
    confirmAddress: (token) => api.call('PUT /api/users/verify', { body: { token } }),
  };
}
