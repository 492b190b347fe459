// The routes that the login and /authorize pages use while an app's request is pending.

import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { recordReauthentication } from '#domain/login/reauthentication.js';
import { decideAuthorization, describeAuthorization } from '#domain/oauth/interaction.js';
import { type Step, STEPS } from '#domain/oauth/next-step.js';
import { browserActorOf, requireBrowserActor } from '#http/browsers/navigations.js';
import type { CredentialsBody } from '#http/requests/required-fields.js';
import { ClientName } from '#http/schemas/clients.js';
import { MaybeString, Success } from '#http/schemas/common.js';

const PendingRequest = Type.String({
  description: 'The `request` parameter of the /authorize page, or of the URL that resumes it',
});

const StepName = Type.Unsafe<Step>(Type.String({ enum: [...STEPS] }));

const ResumeUrl = Type.String({ description: 'Send the browser here to continue' });

const Authorization = Type.Object(
  {
    client: ClientName,
    step: StepName,
    userId: MaybeString,
    scopes: Type.Array(Type.String(), { description: 'The scopes that this user would grant' }),
    resources: Type.Array(Type.String()),
    redirectUri: Type.String(),
    loginHint: MaybeString,
    resumeUrl: ResumeUrl,
  },
  { title: 'Authorization' },
);

const Decision = Type.Object({
  request: PendingRequest,
  userId: Type.String({ description: 'The user that the page showed' }),
  step: StepName,
  allow: Type.Boolean(),
});

const tags = ['OpenID Connect'];

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { service } = app;

  app.get(
    '/authorization',
    {
      config: { access: { level: 'pending-authorization' } },
      schema: {
        tags,
        operationId: 'getAuthorization',
        summary: "Describe an app's pending request, and what the user must do next",
        errors: ['INVALID_OAUTH_REQUEST_ERROR', 'INVALID_SESSION_ERROR'],
        querystring: Type.Object({ request: PendingRequest }),
        response: { 200: Authorization },
      },
    },
    (request) => describeAuthorization(service, browserActorOf(request), request.query.request),
  );

  app.post(
    '/authorization',
    {
      config: { access: { level: 'login-session', killSwitches: ['ACCOUNT_LOGIN'] } },
      schema: {
        tags,
        operationId: 'decideAuthorization',
        summary: "Allow or deny an app's pending request",
        errors: ['INVALID_OAUTH_REQUEST_ERROR', 'LIMIT_REACHED_ERROR'],
        body: Decision,
        response: { 200: Type.Object({ resumeUrl: ResumeUrl }, { title: 'AuthorizationDecided' }) },
      },
    },
    async (request) => {
      const [actor, { body }] = [requireBrowserActor(request), request];
      return { resumeUrl: await decideAuthorization(service, actor, body.request, body) };
    },
  );

  app.post(
    '/reauthenticate',
    {
      config: {
        access: { level: 'login-session', reverify: 'always', killSwitches: ['ACCOUNT_LOGIN'] },
      },
      schema: {
        tags,
        operationId: 'reauthenticate',
        summary: 'Authenticate again, for an app that sent `prompt=login` or `max_age`',
        response: { 200: Success },
      },
    },
    async ({ actor, body }) => {
      await recordReauthentication(service, actor, (body as CredentialsBody)['2fa']);
      return { code: 'REAUTHENTICATE_SUCCESS', message: 'Successfully Reauthenticated' };
    },
  );
};

export default routes;
