// The route that guards call to check tokens and renew their leases. See docs/guard-protocol.md.

import type { Static } from '@sinclair/typebox';
import type { FastifyPluginAsync } from 'fastify';
import type { CallerOf } from '#domain/checks/check-queue.js';
import { catchUp, digestOfCheckSettings } from '#domain/checks/guard-cursor.js';
import { LEASE_MS } from '#domain/checks/lease.js';
import { temporaryFailureAnswer, answerTo } from '#http/access/guard-answers.js';
import { LEVELS } from '#http/access/levels.js';
import { requirementsFromQueryString } from '#http/access/query-requirements.js';
import { tokenIn, trimmedHeader } from '#http/access/session.js';
import { loginUrlOf } from '#http/browsers/proxied-errors.js';
import { JSON_TYPE } from '#http/errors/responses.js';
import { queueCallerOf } from '#http/requests/ip-address.js';
import { GuardCall, GuardReply } from '#http/schemas/guard.js';
import { memoize } from '#platform/memoize.js';

type Call = Static<typeof GuardCall>;

const routes: FastifyPluginAsync = async (app) => {
  const { settings } = app.service;
  const settingsDigest = digestOfCheckSettings(settings);
  const browser = { loginUrl: loginUrlOf(settings) };
  const requirementsIn = memoize(
    (query: string) => query,
    (query) => requirementsFromQueryString(settings, query),
  );

  function answer(question: Call['questions'][number], callerOf: CallerOf): Promise<string> {
    const authorization = question.authorization && trimmedHeader(question.authorization);
    const pass = authorization ? undefined : question.pass;
    const kind = pass === undefined ? 'token' : 'sso';
    const requirements = requirementsIn(question.query);
    const mayLogIn = pass !== undefined && !requirements.onlyAccessTokens;
    const credential = mayLogIn ? browser : { authorization };
    const value = pass ?? tokenIn(authorization);
    return app
      .identify(value, callerOf, LEVELS.guard.mayLease, kind, requirements.accepts)
      .then((result) => {
        if (result.session) app.usage.recordUse(result.session);
        return answerTo(result, requirements, credential);
      }, temporaryFailureAnswer);
  }

  app.post<{ Body: Call }>(
    '/guard',
    {
      config: { access: { level: 'guard' } },
      schema: {
        tags: ['services'],
        operationId: 'syncGuard',
        summary: 'Check a batch of tokens for a guard, and renew its lease',
        body: GuardCall,
        response: { 200: GuardReply },
      },
    },
    async (request, reply) => {
      const { position = '', questions } = request.body;
      let caller: string[] | undefined;
      // `confirmClient` is called first, so `head` comes from the earliest batch that this request
      // uses. Every answer is therefore at least as recent as `head`.
      const [{ head }, answers] = await Promise.all([
        app.confirmClient(request, reply),
        Promise.all(
          questions.map((each) => answer(each, () => (caller ??= queueCallerOf(request)))),
        ),
      ]);
      const changes = {
        ...catchUp(app.checker.history, settingsDigest, position, head),
        leaseMs: LEASE_MS,
      };
      reply.type(JSON_TYPE).header('cache-control', 'no-store');
      return `${JSON.stringify(changes).slice(0, -1)},"answers":[${answers.join()}]}`;
    },
  );
};

export default routes;
