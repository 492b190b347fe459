// Relays to a loopback port, and holds each piece on its way there for a millisecond.
import { connect, createServer } from 'node:net';

const relay = createServer({ noDelay: true }, (near) => {
  const far = connect({ port: Number(process.env.TARGET_PORT), host: '127.0.0.1', noDelay: true });
  near.on('data', (bytes) => setTimeout(() => far.write(bytes), 1));
  far.pipe(near);
  for (const socket of [near, far])
    socket.on('error', () => {}).on('close', () => [near, far].forEach((each) => each.destroy()));
});
relay.listen(0, '127.0.0.1', () => process.send(`tcp://127.0.0.1:${relay.address().port}`));
