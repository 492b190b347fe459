// The guard's Fastify plugin, and its middleware for Express, Connect and plain Node servers.

import { type Refusal, toAnswer, type Verification } from './answers.js';
import type { GuardChecker } from './checker.js';
import { fixedQueryOf } from './questions.js';

// These types declare only what the guard uses, so that the package depends on no framework.

interface Request {
  headers: { authorization?: string | undefined };
  ip?: string | undefined;
  socket?: { remoteAddress?: string | undefined };
  auth?: Verification | null;
}

interface NodeResponse {
  readonly headersSent: boolean;
  writeHead(status: number, headers: Record<string, string>): unknown;
  end(body: string): unknown;
}

interface FastifyReply {
  code(status: number): FastifyReply;
  headers(headers: Record<string, string>): FastifyReply;
  send(body: string): unknown;
}

interface FastifyInstance {
  hasRequestDecorator(name: string): boolean;
  decorateRequest(name: string, value: null): unknown;
  addHook(name: 'onRequest', hook: Hook<FastifyReply>): unknown;
}

type Hook<Response> = (request: Request, response: Response, next: () => void) => void;

export type Middleware = Hook<NodeResponse>;

export type FastifyPlugin = (app: unknown, options: object, done: (error?: Error) => void) => void;

const MAX_IP_LENGTH = 45;

const headersOf = ({ headers }: Refusal): Record<string, string> => ({
  ...headers,
  'content-type': 'application/json; charset=utf-8',
  'cache-control': 'no-store',
});

/** Identifies a caller by the framework's `ip`, which follows its setting for trusted proxies. */
function callerOf({ ip, socket }: Request): string {
  const ipAddress = (ip ?? socket?.remoteAddress ?? '').slice(0, MAX_IP_LENGTH);
  // Group IPv6 addresses by /64, because one subscriber commonly has a whole /64.
  return ipAddress.includes('.')
    ? ipAddress
    : ipAddress.replace(/::.*/, '').split(':', 4).join(':');
}

function createHook<Response>(
  checker: GuardChecker,
  requirements: unknown,
  refuse: (response: Response, refusal: Refusal) => void,
): Hook<Response> {
  const query = fixedQueryOf(requirements);
  return (request, response, next) => {
    const authorization = checker.headerFor(request.headers.authorization);
    void checker
      .ask({ authorization, query }, () => callerOf(request))
      .then(({ decision }) => {
        const answer = toAnswer(decision);
        if (answer.status !== 200) {
          refuse(response, answer);
          return;
        }
        request.auth = answer.body;
        next();
      });
  };
}

export const createMiddleware = (checker: GuardChecker, requirements: unknown): Middleware =>
  createHook<NodeResponse>(checker, requirements, (response, refusal) => {
    // Another middleware, such as a timeout, may have responded during the check.
    if (response.headersSent) return;
    response.writeHead(refusal.status, headersOf(refusal));
    response.end(JSON.stringify(refusal.body));
  });

export function createFastifyPlugin(checker: GuardChecker, requirements: unknown): FastifyPlugin {
  // The body is sent as a string, so that the route's response schema cannot drop a field.
  const hook = createHook<FastifyReply>(checker, requirements, (reply, refusal) => {
    reply.code(refusal.status).headers(headersOf(refusal)).send(JSON.stringify(refusal.body));
  });
  const plugin: FastifyPlugin = (instance, options, done) => {
    // Requirements that are passed as options would be ignored, leaving routes unprotected.
    if (Object.keys(options).length > 0) {
      done(new TypeError('The guard takes no options. Write guard.fastify(requirements).'));
      return;
    }
    const app = instance as FastifyInstance;
    if (!app.hasRequestDecorator('auth')) app.decorateRequest('auth', null);
    app.addHook('onRequest', hook);
    done();
  };
  // Like fastify-plugin, add the hook to the context that registers the plugin, not to a new one.
  return Object.assign(plugin, {
    [Symbol.for('skip-override')]: true,
    [Symbol.for('fastify.display-name')]: 'sessiond-client',
  });
}
