import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';

/** The secret has characters that must be form-encoded. */
export const CREDENTIALS = { clientId: 'client:1', clientSecret: 'secret+/%41 é' };

const PATH_PREFIX = '/auth';

const formDecode = (value) => decodeURIComponent(value.replaceAll('+', ' '));

function hasCredentials({ authorization = '' }) {
  const pair = Buffer.from(authorization.replace(/^Basic /, ''), 'base64').toString();
  return pair.split(':').map(formDecode).join('\n') === Object.values(CREDENTIALS).join('\n');
}

const isQuestion = (question) =>
  'query' in question &&
  Object.entries(question).every(
    ([key, value]) => ['authorization', 'pass', 'query'].includes(key) && typeof value === 'string',
  );

/** Returns the body of a call, and throws if sessiond would reject the call. */
async function readCall(request) {
  const bytes = await buffer(request).catch(() => null);
  // The guard abandoned the call while it was sending it.
  if (!bytes) return null;
  if (`${request.method} ${request.url}` !== `POST ${PATH_PREFIX}/api/guard`)
    throw new Error(`A call went to ${request.method} ${request.url}.`);
  if (!hasCredentials(request.headers)) throw new Error('A call had the wrong credentials.');
  if (bytes.length > 64 * 1024) throw new Error(`A call had ${bytes.length} bytes.`);
  const body = JSON.parse(new TextDecoder('utf8', { fatal: true }).decode(bytes));
  const { position = '', questions } = body;
  if (questions.length > 256) throw new Error(`A call had ${questions.length} questions.`);
  if (typeof position !== 'string' || !questions.every(isQuestion))
    throw new Error('A call had an invalid position or question.');
  return body;
}

/**
 * Starts a stand-in for one instance. It works out each reply when the call arrives, and passes the
 * call to `onCall`, which by default sends that reply. Invalid calls are listed in `faults`.
 */
export async function startScriptedServer(scope, script) {
  const instance = { calls: [], faults: [], onCall: (call) => call.send() };
  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    const atMs = performance.now();
    const body = await readCall(request).catch(({ message }) => void instance.faults.push(message));
    if (!body) return response.writeHead(400).end();
    const call = {
      ...body,
      atMs,
      response,
      reply: script.replyTo(body),
      send: (reply = call.reply, status = 200, headers = {}) =>
        response
          .writeHead(status, { 'content-type': 'application/json', ...headers })
          .end(typeof reply === 'string' ? reply : JSON.stringify(reply)),
      drop: () => response.destroy(),
    };
    instance.calls.push(call);
    instance.onCall(call);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => server.close().closeAllConnections();
  scope.teardown(stop);

  return Object.assign(instance, {
    url: `http://127.0.0.1:${server.address().port}${PATH_PREFIX}`,
    stop,

    /** Resolves to the next call, which gets no reply until the case sends one. */
    holdNextCall() {
      const usual = instance.onCall;
      const held = new Promise((resolve, reject) => {
        setTimeout(() => reject(new Error('The guard made no call.')), 10_000).unref();
        instance.onCall = (call) => {
          instance.onCall = usual;
          resolve(call);
        };
      });
      // The case may fail before it waits for this.
      held.catch(() => {});
      return held;
    },

    /** Returns the questions that have arrived since this was last called. */
    takeQuestions: () => instance.calls.splice(0).flatMap(({ questions }) => questions),
  });
}

// Values for `onCall`.
export const reply = (call) => call.send();
export const freeze = () => {};
export const failWith = (status) => (call) => call.send('{}', status);
export const replyAfter = (ms) => (call) => setTimeout(() => call.send(), ms);

/** Like a real instance, this works on one call at a time, even if the guard has abandoned it. */
export function replyInTurnAfter(ms) {
  let freeAtMs = 0;
  return (call) => {
    freeAtMs = Math.max(freeAtMs, call.atMs) + ms;
    replyAfter(freeAtMs - call.atMs)(call);
  };
}
