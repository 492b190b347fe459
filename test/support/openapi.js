import Ajv from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { MAIL_IS_OFF } from '#platform/mail/description.js';
import { isPageRoute } from './routes.js';

/** Makes the object schemas reject any field that the document does not list. */
const closed = (document) =>
  JSON.parse(JSON.stringify(document), (_key, value) =>
    value?.type === 'object' && value.properties
      ? { additionalProperties: false, ...value }
      : value,
  );

const pointerTo = (...keys) =>
  `api#/${keys.map((key) => encodeURIComponent(key.replaceAll('/', '~1'))).join('/')}`;

/**
 * Builds a response validator from an OpenAPI document. The validator returns a description of the
 * mismatch, or null if the response matches the document.
 */
export function createValidator(published) {
  const document = closed(published);
  // Each validator runs only a few times, so compiling it quickly matters more than its speed.
  const options = { strict: false, inlineRefs: false, code: { optimize: false } };
  const ajv = addFormats(new Ajv(options)).addSchema(document, 'api');
  const mismatchWith = (pointer, body) => {
    const validate = ajv.getSchema(pointer);
    return validate(body) ? null : ajv.errorsText(validate.errors);
  };

  return (method, route, { status, headers, body }) => {
    const path = route.replace(/:(\w+)/g, '{$1}').replace(/(.)\/$/, '$1');
    // The document lists /api/verify only under GET, although it accepts other methods.
    const verb = path.startsWith('/api/verify') ? 'get' : method.toLowerCase();
    const operation = document.paths[path]?.[verb];
    if (!operation) {
      if (status >= 400) return mismatchWith(pointerTo('components', 'schemas', 'ErrorBody'), body);
      return path === '/openapi.json' ? null : 'the operation is not in the document';
    }

    const response = operation.responses[status];
    if (!response) return 'the status is not in the document';
    // A 503 for a kill switch or for disabled mail has no known end time, so it has no Retry-After.
    const isEndless = body.feature !== undefined || body.detail === MAIL_IS_OFF;
    const absent = Object.keys(response.headers ?? {}).find(
      (name) =>
        !(name.toLowerCase() in headers) &&
        !isEndless &&
        !/^X-Auth-(Client-Id|Machine)$/.test(name),
    );
    if (absent) return `the header ${absent} is absent`;
    const [type] = String(headers['content-type']).split(';');
    if (!response.content[type]) return `the type ${type} is not in the document`;
    const keys = ['paths', path, verb, 'responses', String(status), 'content', type, 'schema'];
    return mismatchWith(pointerTo(...keys), body);
  };
}

/**
 * Validates each JSON response of an app against the app's OpenAPI document. Call it before the app
 * is ready. In the result, `validated` counts the validated responses and `mismatches` lists the
 * mismatches.
 */
export function watchResponses(app) {
  const watch = { validated: 0, mismatches: [] };
  let validateResponse;
  function checkResponse({ method, routeOptions: { url = '' } }, status, headers, payload) {
    const isPreflight = method === 'OPTIONS' && status === 204;
    if (method === 'HEAD' || isPreflight || url.startsWith('/docs')) return;
    // The document describes HTML errors only in prose, so generated clients type errors as JSON.
    if (url.startsWith('/api/verify') && headers['content-type']?.startsWith('text/html')) return;
    // The routes that a browser navigates to send only redirects and HTML.
    if (
      /^\/(oauth\/(authorize|logout)|login\/with)/.test(url) ||
      (url.startsWith('/.well-known/') && url.endsWith('*'))
    )
      return;
    if (isPageRoute(url) && status < 400) return;
    // A download is streamed. Its own tests parse it.
    if (headers['content-disposition']) return;
    validateResponse ??= createValidator(app.swagger());
    const mismatch = validateResponse(method, url, { status, headers, body: JSON.parse(payload) });
    watch.validated++;
    if (mismatch) watch.mismatches.push(`${method} ${url}: ${status} ${payload}: ${mismatch}`);
  }
  app.addHook('onSend', (request, reply, payload, done) => {
    checkResponse(request, reply.statusCode, reply.getHeaders(), payload);
    done();
  });
  // /api/verify writes its 200 directly to the raw response, which bypasses the onSend hook.
  app.addHook('onRequest', (request, reply, done) => {
    reply.hijack = () => {
      const { raw } = Object.getPrototypeOf(reply).hijack.call(reply);
      const end = raw.end.bind(raw);
      raw.end = (payload) => (
        checkResponse(request, raw.statusCode, raw.getHeaders(), payload),
        end(payload)
      );
      return reply;
    };
    // Node keeps the headers given to `writeHead` only if one has been set before.
    reply.raw.setHeader('x', '').removeHeader('x');
    done();
  });
  return watch;
}
