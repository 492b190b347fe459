// Sends calls to POST /api/guard, and validates the replies. The protocol is specified in
// sessiond's docs/guard-protocol.md.

import { type Decision, unavailable, UNREACHABLE } from './answers.js';

export interface Reply {
  position: string;
  leaseMs: number;
  forget: { all: boolean; sessions: string[]; users: string[] };
  answers: Decision[];
}

export interface Instance {
  /** The URL that calls go to. */
  endpoint: string;
  /** Makes one call. Each question is already serialised as JSON. */
  send: (position: string, questions: string[], signal: AbortSignal) => Promise<Reply>;
}

export interface Credentials {
  /**
   * The URL of sessiond, such as `http://127.0.0.1:8000`, including any path prefix. With a list,
   * the guard uses the first instance that works.
   */
  url: string | URL | readonly (string | URL)[];
  /** The client id that `sessiond client add` printed. */
  clientId: string;
  /** The client secret that `sessiond client add` printed. */
  clientSecret: string;
}

/** The message is reported to the operator, and `decision` is returned to the waiting callers. */
export class FailedCall extends Error {
  constructor(
    message: string,
    readonly decision = UNREACHABLE,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

const WRONG_CLIENT = unavailable("sessiond refused this service's client credentials.");

const MAX_REPLY_BYTES = 8 * 2 ** 20;
const MAX_POSITION_LENGTH = 512;

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const isErrorStatus = (value: unknown): boolean =>
  typeof value === 'number' && value >= 400 && value <= 599;

const isTextList = (value: unknown): boolean =>
  Array.isArray(value) && value.every((each) => typeof each === 'string');

const isSession = (value: unknown): boolean =>
  isRecord(value) &&
  isTextList([value.id, value.userId]) &&
  Number.isFinite(value.keepMs) &&
  Number.isFinite(value.expiresInMs);

const isVerification = ({ user }: Record<string, unknown>): boolean =>
  isRecord(user) && typeof user.id === 'string';

function isDecision(value: unknown): boolean {
  if (!isRecord(value) || !isRecord(value.body)) return false;
  const { status, body, session } = value;
  if (status === 200) return isVerification(body) && isSession(session);
  return isErrorStatus(status) && (session === undefined || isSession(session));
}

/** Validates the whole reply before any of it is applied, because a proxy may have sent it. */
function isReply(value: unknown, questionCount: number): value is Reply {
  if (!isRecord(value)) return false;
  const { position, leaseMs, forget, answers } = value;
  return (
    typeof position === 'string' &&
    position.length <= MAX_POSITION_LENGTH &&
    Number.isFinite(leaseMs) &&
    isRecord(forget) &&
    typeof forget.all === 'boolean' &&
    isTextList(forget.sessions) &&
    isTextList(forget.users) &&
    Array.isArray(answers) &&
    answers.length === questionCount &&
    answers.every(isDecision)
  );
}

function tryParseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Returns an empty string for a body that is too large. */
async function textOf({ body }: Response): Promise<string> {
  if (!body) return '';
  const [reader, decoder] = [body.getReader(), new TextDecoder()];
  let [text, bytes] = ['', 0];
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    bytes += chunk.value.length;
    if (bytes > MAX_REPLY_BYTES) return reader.cancel().then(() => '');
    text += decoder.decode(chunk.value, { stream: true });
  }
  return text;
}

function failureOf(status: number, endpoint: string): FailedCall {
  if (status === 401) {
    return new FailedCall(
      'sessiond refused the client credentials. Check clientId and clientSecret, which come from `sessiond client add`.',
      WRONG_CLIENT,
    );
  }
  const hint =
    status >= 500
      ? 'sessiond or its database is down or overloaded.'
      : 'Check that url does not include /api, and that every instance has been upgraded to serve guards.';
  return new FailedCall(`${endpoint} returned ${status} without a valid guard reply. ${hint}`);
}

/** Validates an option that holds a URL of sessiond, and returns it with no trailing slash. */
export function baseUrlOf(option: string, url: string | URL): string {
  const base = URL.canParse(url) ? new URL(url) : null;
  // The message omits the URL, because the URL may contain a secret.
  if (!base || !/^https?:$/.test(base.protocol) || base.href !== base.origin + base.pathname)
    throw new TypeError(
      `${option} must be an http or https URL with no credentials, query or fragment.`,
    );
  return base.href.replace(/\/$/, '');
}

export const urlsIn = ({ url }: Credentials): (string | URL)[] => [url].flat();

/** Validates the options, and returns one instance for each URL. */
export function instancesFor(credentials: Credentials): Instance[] {
  const endpoints = urlsIn(credentials).map((url) => `${baseUrlOf('url', url)}/api/guard`);
  if (endpoints.length === 0) throw new TypeError('url must not be an empty list.');
  const { clientId, clientSecret } = credentials;
  for (const [name, value] of Object.entries<unknown>({ clientId, clientSecret })) {
    if (typeof value !== 'string' || value === '')
      throw new TypeError(`${name} is required. \`sessiond client add NAME\` prints it.`);
  }
  const headers = {
    authorization: `Basic ${btoa([clientId, clientSecret].map(encodeURIComponent).join(':'))}`,
    'content-type': 'application/json',
  };
  return endpoints.map((endpoint) => ({ endpoint, send: createSend(endpoint, headers) }));
}

function createSend(endpoint: string, headers: Record<string, string>): Instance['send'] {
  return async (position, questions, signal) => {
    const body = `{"position":${JSON.stringify(position)},"questions":[${questions.join()}]}`;
    // Never follow a redirect, which would send the users' tokens to another server.
    const request = {
      method: 'POST',
      headers,
      body,
      signal,
      redirect: 'error',
      window: null,
    } as const;
    let status: number, reply: unknown;
    try {
      const response = await fetch(endpoint, request);
      [status, reply] = [response.status, tryParseJson(await textOf(response))];
    } catch (cause) {
      const reason = cause instanceof Error && cause.cause instanceof Error && cause.cause.message;
      const message = `${endpoint} cannot be reached${reason ? `: ${reason}` : ''}.`;
      throw new FailedCall(message, UNREACHABLE, { cause });
    }
    if (status === 200 && isReply(reply, questions.length)) return reply;
    throw failureOf(status, endpoint);
  };
}
