import { afterPendingRequests } from '../../dist/src/platform/timers/turn-end.js';

/** Writes each turn's answers in a run, as sessiond and the guard do, and checks nothing. */
export const groupAnswers = (app) =>
  app.addHook('onRequest', (_request, _reply, done) => void afterPendingRequests().then(done));
