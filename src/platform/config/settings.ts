import { resolve } from 'node:path';
import { type ClientRegistration, clientRegistration } from './client-registration.js';
import { cookieDomainFor } from './cookie-domain.js';
import { readEnvFile } from './env-file.js';
import * as formats from './formats.js';
import { displayName, type MailSettings, readMail } from './mail.js';
import { corsOrigin, webauthnOrigin } from './origins.js';
import { type PostgresVariables, postgresVariablesIn } from './postgres.js';
import { type Environment, readerOf } from './reader.js';
import { type Roles, rolesFormat } from './roles.js';
import { APP_SCOPE_BITS, NONE, SCOPE_BITS, type ScopeBits } from './scope-bits.js';
import { APP_SWITCH_IDS, SWITCH_IDS, type SwitchIds } from './switch-ids.js';

export interface Settings {
  host: string;
  port: number;
  databaseUrl: string | null;
  postgresPassword: string | null;
  postgresVariables: PostgresVariables;
  dataDir: string;
  secret: string | null;
  previousSecret: string | null;
  publicUrl: string;
  appName: string;
  pages: 'on' | 'off';
  /** Null if the SSO cookie is sent only to sessiond's own host. */
  cookieDomain: string | null;
  /** Null if mail is off. */
  mail: MailSettings | null;
  webauthn: { rpId: string; origins: string[] };
  corsOrigins: string[];
  trustedProxies: string[];
  /** The private hosts and ranges that a URL from staff may point to. */
  outboundAllow: string[];
  registration: 'closed' | 'open';
  clientRegistration: ClientRegistration;
  usernames: 'changeable' | 'fixed';
  staffSecondFactor: 'required' | 'optional';
  commonPasswords: 'allow' | 'refuse';
  loginRate: formats.Rate | null;
  browserRate: formats.Rate | null;
  oauthRate: formats.Rate | null;
  defaultRate: formats.Rate | null;
  sessionLifetimeSeconds: number;
  longSessionLifetimeSeconds: number;
  sessionIdleSeconds: number | null;
  sessionsPerUser: number | null;
  /** Null if staff must reverify for every change. */
  reverificationWindowSeconds: number | null;
  auditRetentionSeconds: number;
  scopes: ScopeBits;
  roles: Roles;
  killSwitches: SwitchIds;
  sessionCacheSize: number;
  checkLease: 'on' | 'off';
  tokensPerUser: number;
  metricsPort: number | null;
  logLevel: string;
}

export const DEFAULT_APP_NAME = 'sessiond';

const SECRET_EXAMPLE = 'the output of `openssl rand -hex 32`';

const logLevel = formats.oneOf('fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent');
const idleTimeout = formats.offOr(formats.durationFrom('5m'));
const reverificationWindow = formats.offOr(formats.duration);
const corsOrigins = formats.listOf(corsOrigin);
const webauthnOrigins = formats.listOf(webauthnOrigin);

export function parseSettings(environment: Environment): Settings {
  const reader = readerOf(environment);
  const { read, optional, secret } = reader;

  const port = read('PORT', formats.port, '8000');
  const publicUrl = read(
    'PUBLIC_URL',
    formats.webUrl,
    `http://localhost:${port}`,
    'https://auth.example.com',
  );
  const { hostname, origin } = new URL(publicUrl);
  const scopes = read(
    'APP_SCOPES',
    formats.namedNumbers(SCOPE_BITS, APP_SCOPE_BITS, [NONE]),
    '',
    'REPORTS_READ:21,REPORTS_WRITE:22',
  );

  const settings: Omit<Settings, 'mail'> = {
    host: read('HOST', formats.host, '127.0.0.1'),
    port,
    databaseUrl: secret(
      'DATABASE_URL',
      formats.postgresUrl,
      'postgresql://user:password@localhost:5432/sessiond',
    ),
    postgresPassword: secret('PGPASSWORD', formats.password, "the role's password"),
    postgresVariables: postgresVariablesIn(environment),
    dataDir: resolve(read('DATA_DIR', formats.path, './data')),
    secret: secret('SECRET', formats.secret, SECRET_EXAMPLE),
    previousSecret: secret('SECRET_PREVIOUS', formats.secret, 'the SECRET in use until now'),
    publicUrl,
    appName: read('APP_NAME', displayName, DEFAULT_APP_NAME, 'Example'),
    pages: read('PAGES', formats.oneOf('on', 'off'), 'on'),
    cookieDomain: optional('COOKIE_DOMAIN', cookieDomainFor(hostname), 'example.com'),
    webauthn: {
      rpId: optional('WEBAUTHN_RP_ID', formats.hostName, 'example.com') ?? hostname,
      origins: read('WEBAUTHN_ORIGINS', webauthnOrigins, origin, 'https://app.example.com'),
    },
    corsOrigins: read('CORS_ORIGINS', corsOrigins, '', 'https://app.example.com'),
    trustedProxies: read('TRUST_PROXY', formats.listOf(formats.addressRange), '', '10.0.0.0/8,::1'),
    outboundAllow: read(
      'OUTBOUND_ALLOW',
      formats.listOf(formats.hostOrRange),
      '',
      'sso.internal,10.1.0.0/16',
    ),
    registration: read('REGISTRATION', formats.oneOf('closed', 'open'), 'closed'),
    clientRegistration: read('CLIENT_REGISTRATION', clientRegistration, 'off', 'open'),
    usernames: read('USERNAMES', formats.oneOf('changeable', 'fixed'), 'changeable', 'fixed'),
    staffSecondFactor: read(
      'STAFF_SECOND_FACTOR',
      formats.oneOf('required', 'optional'),
      'required',
    ),
    commonPasswords: read('COMMON_PASSWORDS', formats.oneOf('allow', 'refuse'), 'allow', 'refuse'),
    loginRate: read('RATE_LIMIT_LOGIN', formats.rate, '3/3m'),
    browserRate: read(
      'RATE_LIMIT_BROWSER',
      formats.rate,
      environment.RATE_LIMIT_LOGIN?.trim() || '10/3m',
      '10/3m',
    ),
    oauthRate: read('RATE_LIMIT_OAUTH', formats.rate, '20/1m'),
    defaultRate: read('RATE_LIMIT_DEFAULT', formats.rate, '100/1m'),
    sessionLifetimeSeconds: read('SESSION_LIFETIME', formats.duration, '24h'),
    longSessionLifetimeSeconds: read('LONG_SESSION_LIFETIME', formats.duration, '10y'),
    sessionIdleSeconds: read('SESSION_IDLE_TIMEOUT', idleTimeout, 'off', '30m'),
    sessionsPerUser: read('SESSIONS_PER_USER', formats.offOr(formats.count), 'off', '5'),
    reverificationWindowSeconds: read('REVERIFICATION_WINDOW', reverificationWindow, '5m'),
    auditRetentionSeconds: read('AUDIT_RETENTION', formats.duration, '90d'),
    scopes,
    roles: read(
      'APP_ROLES',
      rolesFormat(scopes),
      'off',
      'editor:DOCS_READ+DOCS_WRITE,viewer:DOCS_READ',
    ),
    killSwitches: read(
      'APP_KILL_SWITCHES',
      formats.namedNumbers(SWITCH_IDS, APP_SWITCH_IDS),
      '',
      'CHECKOUT:100',
    ),
    sessionCacheSize: read('SESSION_CACHE_SIZE', formats.count, '40000'),
    checkLease: read('CHECK_LEASE', formats.oneOf('on', 'off'), 'off'),
    tokensPerUser: read('TOKENS_PER_USER', formats.count, '10000'),
    metricsPort: read('METRICS_PORT', formats.offOr(formats.port), 'off', '9100'),
    logLevel: read('LOG_LEVEL', logLevel, 'info'),
  };

  if (settings.databaseUrl && !settings.secret) {
    throw new Error(
      `SECRET is required with DATABASE_URL: 32 characters or more, such as ${SECRET_EXAMPLE}`,
    );
  }
  if (/[?&]schema=(?!public(&|$))/.test(settings.databaseUrl ?? '')) {
    throw new Error(
      "DATABASE_URL must be free of ?schema=. Set the role's search_path, such as ALTER ROLE sessiond SET search_path = auth",
    );
  }
  if (settings.metricsPort === port && port !== 0) {
    throw new Error('METRICS_PORT must be a port other than PORT, such as 9100');
  }
  return { ...settings, mail: readMail(reader, settings) };
}

let loaded: Settings | undefined;

/**
 * Reads the settings from the environment and from `.env` in the working folder. The environment
 * takes precedence. The result is cached, because a file may be a pipe that can be read only once.
 */
export function loadSettings(): Settings {
  return (loaded ??= parseSettings({ ...readEnvFile('.env'), ...process.env }));
}
