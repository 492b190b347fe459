// The guard's Fastify plugins, and its middleware for Express, Connect and plain Node servers.

import { type Decided, type Refusal, toAnswer, type Verification } from './answers.js';

// These types declare only what the guard uses, so that the package depends on no framework.

interface Request {
  method?: string | undefined;
  url?: string | undefined;
  /** Express and Connect remove a router's prefix from `url`, and keep the whole path here. */
  originalUrl?: string | undefined;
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
  route(options: {
    method: string[];
    url: string;
    handler: (request: Request, reply: FastifyReply) => void;
  }): unknown;
}

type Hook<Response> = (request: Request, response: Response, next: () => void) => void;

export type Middleware = Hook<NodeResponse>;

export type FastifyPlugin = (app: unknown, options: object, done: (error?: Error) => void) => void;

/** Checks a request against fixed requirements. Never rejects. */
export type Check = (request: Request, callerOf: () => string) => Promise<Decided>;

/** A JSON document that anyone may read, from any origin. */
export interface PublicDocument {
  path: string;
  json: string;
}

interface HttpResponse {
  status: number;
  headers: Record<string, string>;
  body: string;
}

type Respond<Response> = (response: Response, content: HttpResponse) => void;

const MAX_IP_LENGTH = 45;

const JSON_TYPE = { 'content-type': 'application/json; charset=utf-8' };
const ANY_ORIGIN = { 'access-control-allow-origin': '*' };
const DOCUMENT_METHODS = ['GET', 'HEAD', 'OPTIONS'];

// An MCP client in a browser sends a header of its own, which causes a preflight request.
const PREFLIGHT: HttpResponse = {
  status: 204,
  headers: { ...ANY_ORIGIN, 'access-control-allow-headers': '*' },
  body: '',
};

const errorResponse = ({ status, headers, body }: Refusal): HttpResponse => ({
  status,
  headers: { ...headers, ...JSON_TYPE, 'cache-control': 'no-store' },
  body: JSON.stringify(body),
});

const documentResponse = ({ json }: PublicDocument, { method }: Request): HttpResponse =>
  method === 'OPTIONS'
    ? PREFLIGHT
    : { status: 200, headers: { ...ANY_ORIGIN, ...JSON_TYPE }, body: json };

const asksFor = ({ path }: PublicDocument, { method = '', originalUrl, url }: Request): boolean =>
  DOCUMENT_METHODS.includes(method) && (originalUrl ?? url)?.split('?', 1)[0] === path;

const respondInNode: Respond<NodeResponse> = (response, { status, headers, body }) => {
  // Another middleware, such as a timeout, may have responded during the check.
  if (response.headersSent) return;
  response.writeHead(status, headers);
  response.end(body);
};

// The body is sent as a string, so that the route's response schema cannot drop a field.
const respondInFastify: Respond<FastifyReply> = (reply, { status, headers, body }) => {
  reply.code(status).headers(headers).send(body);
};

/** Identifies a caller by the framework's `ip`, which follows its setting for trusted proxies. */
function callerOf({ ip, socket }: Request): string {
  const ipAddress = (ip ?? socket?.remoteAddress ?? '').slice(0, MAX_IP_LENGTH);
  // Group IPv6 addresses by /64, because one subscriber commonly has a whole /64.
  return ipAddress.includes('.')
    ? ipAddress
    : ipAddress.replace(/::.*/, '').split(':', 4).join(':');
}

/** The hook serves `document` itself, so that protecting a whole server cannot hide it. */
function createHook<Response>(
  respond: Respond<Response>,
  check: Check,
  document?: PublicDocument,
): Hook<Response> {
  return (request, response, next) => {
    if (document && asksFor(document, request)) {
      respond(response, documentResponse(document, request));
      return;
    }
    void check(request, () => callerOf(request)).then(({ decision }) => {
      const answer = toAnswer(decision);
      if (answer.status !== 200) {
        respond(response, errorResponse(answer));
        return;
      }
      request.auth = answer.body;
      next();
    });
  };
}

export const createMiddleware = (check: Check, document?: PublicDocument): Middleware =>
  createHook(respondInNode, check, document);

export function createFastifyPlugin(check: Check, document?: PublicDocument): FastifyPlugin {
  const hook = createHook(respondInFastify, check, document);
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

export const createDocumentMiddleware =
  (document: PublicDocument): Middleware =>
  (request, response, next) => {
    if (asksFor(document, request)) respondInNode(response, documentResponse(document, request));
    else next();
  };

export const createDocumentPlugin =
  (document: PublicDocument): FastifyPlugin =>
  (instance, _options, done) => {
    (instance as FastifyInstance).route({
      method: [...DOCUMENT_METHODS],
      // Fastify's router matches decoded paths, and reads a single colon as a parameter.
      url: decodeURI(document.path).replaceAll(':', '::'),
      handler: (request, reply) => respondInFastify(reply, documentResponse(document, request)),
    });
    done();
  };
