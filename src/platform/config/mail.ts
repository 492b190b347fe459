import { isIP } from 'node:net';
import { join } from 'node:path';
import { type Format, hostName } from './formats.js';
import type { Reader } from './reader.js';

export interface SmtpServer {
  host: string;
  port: number;
  tls: 'implicit' | 'offered' | 'required' | 'off';
  credentials: { user: string; pass: string } | null;
}

interface Mailbox {
  name: string;
  address: string;
}

/** Where messages go: to a server, or into a folder. */
export type MailSettings = { from: Mailbox } & ({ server: SmtpServer } | { folder: string });

const STARTTLS: Record<string, SmtpServer['tls']> = {
  '': 'offered',
  '?starttls=required': 'required',
  '?starttls=off': 'off',
};

function parseSmtpUrl(text: string): SmtpServer | undefined {
  try {
    const { protocol, hostname, port, pathname, search, hash, username, password } = new URL(text);
    const host = hostname.replace(/^\[(.*)\]$/, '$1');
    const tls = { 'smtp:': STARTTLS[search], 'smtps:': !search && 'implicit' } as const;
    const chosen = protocol === 'smtp:' || protocol === 'smtps:' ? tls[protocol] : false;
    const isWhole = (isIP(host) || hostName.parse(host)) && !username === !password;
    if (!chosen || !isWhole || port === '0' || pathname.length > 1 || hash) return undefined;
    return {
      host,
      port: Number(port || (chosen === 'implicit' ? 465 : 587)),
      tls: chosen,
      credentials: username
        ? { user: decodeURIComponent(username), pass: decodeURIComponent(password) }
        : null,
    };
  } catch {
    return undefined;
  }
}

const smtpUrl: Format<SmtpServer> = {
  rule: 'an smtp:// or smtps:// URL, with both a user and a password or neither, their special characters percent-encoded, and no option but ?starttls=required or ?starttls=off on smtp://',
  parse: parseSmtpUrl,
};

export const displayName: Format<string> = {
  rule: 'one line of at most 100 characters',
  parse: (text) => (/^[^\p{Cc}\p{Cs}\u2028\u2029]{0,100}$/u.test(text) ? text : undefined),
};

const mailbox: Format<Mailbox> = {
  rule: 'one email address, alone or as Name <address>',
  parse(text) {
    const [, written = '', address = text] = /^([^<>]*)<([^<>]*)>$/.exec(text) ?? [];
    const name = displayName.parse(written.trim().replace(/^"(.*)"$/, '$1'));
    const [, domain = ''] = /^[\w.!#$%&'*+/=?^`{|}~-]{1,64}@(.{1,253})$/.exec(address) ?? [];
    return name !== undefined && hostName.parse(domain) ? { name, address } : undefined;
  },
};

interface Context {
  appName: string;
  publicUrl: string;
  databaseUrl: string | null;
  dataDir: string;
}

export const isOnLocalhost = (url: string): boolean =>
  /^((.+\.)?localhost|127(\.\d+){3}|\[::1\])$/.test(new URL(url).hostname);

const FROM_EXAMPLE = 'accounts@example.com';

/** Null if mail is off. */
export function readMail({ optional, secret }: Reader, context: Context): MailSettings | null {
  const server = secret('SMTP_URL', smtpUrl, 'smtps://user:password@mail.example.com');
  const given = optional('MAIL_FROM', mailbox, FROM_EXAMPLE);
  if (server && !given)
    throw new Error(`MAIL_FROM is required with SMTP_URL, such as ${FROM_EXAMPLE}`);

  const from = {
    name: given?.name || context.appName,
    address: given?.address ?? 'sessiond@localhost',
  };
  if (server) return { from, server };
  const isTrial = !context.databaseUrl && isOnLocalhost(context.publicUrl);
  return isTrial ? { from, folder: join(context.dataDir, 'mail') } : null;
}
