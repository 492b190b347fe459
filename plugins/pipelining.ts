import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import fp from 'fastify-plugin';

/** The requests that one connection may have under way behind the one being answered. */
const WIDTH = 16;

/** Holds a connection's further requests back, and reads no more from it until they have begun. */
class Pipeline {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(private readonly socket: Socket) {
    // Node resumes the socket whenever it has parsed or answered a request.
    socket.on('resume', () => {
      if (this.waiting.length > 0) this.stopReading();
    });
  }

  add(response: ServerResponse, begin: () => void): void {
    // Other connections get their turn first, even where an answer takes no waiting.
    response.once('close', () => setImmediate(() => this.beginNext()));
    if (this.running < WIDTH) {
      this.running++;
      begin();
    } else if (this.waiting.push(begin) === 1) this.stopReading();
  }

  private beginNext(): void {
    if (this.socket.destroyed) return;
    const begin = this.waiting.shift();
    if (!begin) this.running--;
    else if (this.waiting.length === 0) this.socket.resume();
    begin?.();
  }

  // The parser stops on the event, which `pause` omits if the stream already counts as paused.
  private stopReading(): void {
    this.socket.pause().emit('pause');
  }
}

/** Node starts on every request that a client has pipelined, and one write can hold thousands. */
export default fp(
  async (app) => {
    const pipelines = new WeakMap<Socket, Pipeline>();
    app.addHook('onRequest', ({ raw: { socket } }, { raw: response }, done) => {
      // A response has no socket until those before it have been sent.
      if (response.socket) {
        done();
        return;
      }
      const pipeline = pipelines.get(socket) ?? new Pipeline(socket);
      pipelines.set(socket, pipeline);
      pipeline.add(response, done);
    });
  },
  { name: 'pipelining' },
);
