// The load for refreshes. wrk cannot tie a token to a connection, and drops the last responses of a
// run, which hold the tokens for the next. Bare sockets take less CPU time than Node's HTTP client.
import { connect } from 'node:net';
import { times } from '../test/support/client.js';
import { basicAuth } from '../test/support/oauth.js';
import { cpuMicrosecondsOf } from './wrk.js';

const TIMEOUT_MS = 10_000;

/** Yields the text of each response on a socket that has one request in progress at a time. */
async function* responsesOn(socket) {
  let text = '';
  for await (const piece of socket.setEncoding('latin1')) {
    text += piece;
    const bodyStart = text.indexOf('\r\n\r\n') + 4;
    const length = Number(/^content-length: (\d+)\r/im.exec(text)?.[1] ?? 0);
    if (bodyStart < 4 || text.length < bodyStart + length) continue;
    yield { status: text.split(' ', 2)[1], body: text.slice(bodyStart) };
    text = '';
  }
}

/**
 * Like `createLoad`, with one connection for each of `firstTokens`. Each request sends the token from
 * that connection's last response. No token is sent twice, so every request must rotate one.
 */
export function createRefreshLoad({ origin, pid }, app, firstTokens) {
  const { host, hostname, port } = new URL(origin);
  const head = [
    'POST /oauth/token HTTP/1.1',
    `Host: ${host}`,
    `Authorization: ${basicAuth(app).authorization}`,
    'Content-Type: application/x-www-form-urlencoded',
  ].join('\r\n');
  const tokens = [...firstTokens];

  async function refreshUntil(deadline, chain) {
    const socket = connect({ port, host: hostname, noDelay: true });
    socket.setTimeout(TIMEOUT_MS, () => socket.destroy(new Error(`${origin} did not respond`)));
    const send = () => {
      const body = `grant_type=refresh_token&refresh_token=${tokens[chain]}`;
      socket.write(`${head}\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
    };
    let count = 0;
    send();
    for await (const { status, body } of responsesOn(socket)) {
      if (status !== '200') throw new Error(`A refresh at ${origin} failed: ${status} ${body}`);
      const successor = JSON.parse(body).refresh_token;
      if (!successor || successor === tokens[chain]) throw new Error(`${origin} did not rotate`);
      tokens[chain] = successor;
      count++;
      if (performance.now() >= deadline) return count;
      send();
    }
    throw new Error(`${origin} closed a connection`);
  }

  return async (seconds) => {
    const [start, cpuBefore] = [performance.now(), cpuMicrosecondsOf([pid])];
    const counts = await times(tokens.length, (at) => refreshUntil(start + seconds * 1000, at));
    const served = counts.reduce((sum, each) => sum + each);
    return {
      rate: (served * 1000) / (performance.now() - start),
      cpuUs: (cpuMicrosecondsOf([pid]) - cpuBefore) / served,
    };
  };
}
