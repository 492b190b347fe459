import fp from 'fastify-plugin';
import { tidyUp } from '../src/housekeeping.js';
import { repeat } from '../src/repeat.js';

const PAUSE_MS = 60_000;

export default fp(
  async (app) => {
    const stop = repeat(
      PAUSE_MS,
      (signal) => tidyUp(app.service, signal),
      (error) => app.log.warn({ err: error }, 'housekeeping failed, and will be tried again'),
    );
    app.addHook('onClose', stop);
  },
  { name: 'housekeeping' },
);
