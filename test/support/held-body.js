import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { eventually } from './processes.js';

/**
 * Sends a request's headers, with a token that has not been used yet, and waits until they are let
 * in. Gives a function that sends the body and gives the answer.
 */
export async function holdBody({ app, listen, verify }, route, { token, body }) {
  if (!app.server.listening) await listen();
  const json = JSON.stringify(body);
  const { counts } = app.checker;
  const { misses } = counts;
  const socket = connect(app.server.address().port, '127.0.0.1');
  socket.write(
    `${route} HTTP/1.1\r\nAuthorization: ${token}\r\nConnection: close\r\nContent-Length: ${json.length}\r\n\r\n`,
  );
  await eventually(() => counts.misses > misses);
  // Rounds do not overlap, so the one that let it in is over when this is answered.
  await verify(token);
  return async () => {
    socket.write(json);
    const [head, answer] = (await text(socket)).split('\r\n\r\n');
    return { status: Number(head.split(' ')[1]), body: JSON.parse(answer) };
  };
}
