import { connect } from 'node:net';

/** Sends raw bytes, and gives the answer once the server hangs up. */
export function sendRaw(origin, bytes) {
  const { hostname, port } = new URL(origin);
  return new Promise((resolve) => {
    let text = '';
    const socket = connect(port, hostname, () => socket.write(bytes));
    socket.on('data', (chunk) => (text += chunk));
    // A server that refuses early resets the connection while the rest is still being sent.
    socket.on('error', () => {});
    socket.on('close', () => {
      const [head, body] = text.split('\r\n\r\n');
      resolve({ status: Number(head.split(' ')[1]), head, body: body && JSON.parse(body) });
    });
  });
}
