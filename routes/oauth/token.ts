// The token endpoint. See docs/reference/openid-connect.md.

import { Type } from '@sinclair/typebox';
import type { FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify';
import type { CheckedSession, CheckResult } from '#domain/checks/types.js';
import { oauthSignerOf } from '#domain/keys/oauth-keys.js';
import { redeemDeviceCode } from '#domain/oauth/device/polling.js';
import { invalidGrant, OAuthError } from '#domain/oauth/errors.js';
import { GRANT_TYPES, requireGrantType } from '#domain/oauth/grant-types.js';
import { issueMachineToken } from '#domain/oauth/machines/client-credentials.js';
import { redeemCode } from '#domain/oauth/redemption.js';
import { refresh } from '#domain/oauth/refreshing.js';
import type { TokenResponse } from '#domain/oauth/tokens.js';
import { addPreflight } from '#http/browsers/cross-origin.js';
import { FORM_TYPE } from '#http/requests/bodies.js';
import { appRequestOf } from '#http/requests/oauth-parameters.js';
import { ClientFields, optionalText, skipValidation } from '#http/schemas/oauth.js';

const TokenRequest = Type.Object({
  grant_type: Type.String({ enum: [...GRANT_TYPES] }),
  code: optionalText(),
  redirect_uri: optionalText('With a code: the same as in the authorization request'),
  code_verifier: optionalText(),
  refresh_token: optionalText(),
  device_code: optionalText(),
  scope: optionalText('Asks for only some of the scopes that were granted'),
  resource: optionalText('Asks for only some of the resources that were granted. May be repeated'),
  ...ClientFields,
});

const Tokens = Type.Object(
  {
    access_token: Type.String(),
    token_type: Type.String({ enum: ['Bearer'] }),
    expires_in: Type.Integer(),
    refresh_token: optionalText('Present except for a machine'),
    scope: Type.String(),
    id_token: optionalText('Present with the scope openid'),
  },
  { title: 'OAuthTokens' },
);

const routes: FastifyPluginAsync = async (app) => {
  const { service, idleSessions } = app;

  async function useGrant(reply: FastifyReply, session: CheckedSession): Promise<void> {
    await app.countForGrant(reply, session.id);
    const result = await idleSessions?.endIfIdle<Pick<CheckResult, 'session'>>({ session });
    if (result?.session === null) throw invalidGrant('The login has been idle for too long.');
    app.usage.recordUse(session);
  }

  async function issueTokens(request: FastifyRequest, reply: FastifyReply): Promise<TokenResponse> {
    const appRequest = appRequestOf(request);
    const { client, parameters } = appRequest;
    const grantType = requireGrantType(client, parameters.required('grant_type'));

    // This comes first, so that a failure to get the key uses up no code or refresh token.
    const signer = await oauthSignerOf(service, await app.oauthKeysIn(request.shared));
    if (grantType === 'refresh_token')
      return refresh(service, appRequest, signer, (session) => useGrant(reply, session));
    if (grantType === 'client_credentials') {
      const countWrite = (): Promise<void> => app.countForGrant(reply, client.id);
      const { tokens, session } = await issueMachineToken(service, appRequest, signer, countWrite);
      app.usage.recordUse(session);
      return tokens;
    }
    const redeem = grantType === 'authorization_code' ? redeemCode : redeemDeviceCode;
    const { tokens, hasEndedGrants } = await redeem(service, appRequest, signer);
    request.needsLeaseWait = hasEndedGrants;
    return tokens;
  }

  app.post(
    '/token',
    {
      config: { access: { level: 'token-endpoint' } },
      schema: {
        tags: ['OpenID Connect'],
        operationId: 'getTokens',
        summary: "Exchange a code, a refresh token or a machine's credentials for tokens",
        errors: ['INVALID_OAUTH_REQUEST_ERROR'],
        consumes: [FORM_TYPE],
        body: TokenRequest,
        response: { 200: Tokens },
      },
      validatorCompiler: skipValidation,
    },
    (request, reply) =>
      issueTokens(request, reply.header('pragma', 'no-cache')).catch((error: unknown) => {
        // This request, or an earlier one with the same code or token, may have ended the grant.
        request.needsLeaseWait = error instanceof OAuthError && error.oauthName === 'invalid_grant';
        throw error;
      }),
  );

  addPreflight(app, '/token', 'POST');
};

export default routes;
