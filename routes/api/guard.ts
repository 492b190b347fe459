import type { Static } from '@sinclair/typebox';
import type { FastifyPluginAsync } from 'fastify';
import { catchUp, digestOfRules } from '#domain/checks/guard-position.js';
import { LEASE_MS } from '#domain/checks/lease.js';
import type { PartyOf } from '#domain/checks/waiting-room.js';
import { LEVELS } from '#http/access-levels.js';
import { demandInText } from '#http/asked-demand.js';
import { loginUrlOf } from '#http/browsers/refusals.js';
import { askerOf } from '#http/client.js';
import { answerInTrouble, answerTo } from '#http/guard-answers.js';
import { GuardCall, GuardReply } from '#http/guard-schemas.js';
import { JSON_TYPE } from '#http/refusals.js';
import { tokenIn, trimmedHeader } from '#http/session.js';
import { remembering } from '#platform/remembering.js';

type Call = Static<typeof GuardCall>;

const routes: FastifyPluginAsync = async (app) => {
  const { settings } = app.service;
  const rules = digestOfRules(settings);
  const browser = { loginUrl: loginUrlOf(settings) };
  const demandIn = remembering(
    (query: string) => query,
    (query) => demandInText(settings, query),
  );

  function answer(question: Call['questions'][number], partyOf: PartyOf): Promise<string> {
    const authorization = question.authorization && trimmedHeader(question.authorization);
    const pass = authorization ? undefined : question.pass;
    const kind = pass === undefined ? 'token' : 'pass';
    const asker = pass === undefined ? { authorization } : browser;
    return app
      .identify(pass ?? tokenIn(authorization), partyOf, LEVELS.guard.mayLease, kind)
      .then((verdict) => {
        if (verdict.session) app.usage.note(verdict.session);
        return answerTo(verdict, demandIn(question.query), asker);
      }, answerInTrouble);
  }

  app.post<{ Body: Call }>(
    '/guard',
    {
      config: { access: { level: 'guard' } },
      schema: {
        tags: ['services'],
        operationId: 'syncGuard',
        summary: "Answer a guard's questions, and renew its lease",
        body: GuardCall,
        response: { 200: GuardReply },
      },
    },
    async (request, reply) => {
      const { position = '', questions } = request.body;
      let party: string[] | undefined;
      // The head comes from the first round that any of these joins, so no answer is older than it.
      const [{ head }, answers] = await Promise.all([
        app.confirmClient(request, reply),
        Promise.all(questions.map((each) => answer(each, () => (party ??= askerOf(request))))),
      ]);
      const news = { ...catchUp(app.checker.history, rules, position, head), leaseMs: LEASE_MS };
      reply.type(JSON_TYPE).header('cache-control', 'no-store');
      return `${JSON.stringify(news).slice(0, -1)},"answers":[${answers.join()}]}`;
    },
  );
};

export default routes;
