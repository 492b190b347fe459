import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { lookUpVerificationLink, verifyByLink } from '#domain/accounts/verification.js';
import type { Access } from '#http/access/levels.js';
import { ipOf } from '#http/requests/ip-address.js';
import { Success } from '#http/schemas/common.js';
import { LinkToken } from '#http/schemas/users.js';

const access: Access = { level: 'link', killSwitches: ['ACCOUNT_MODIFY', 'ACCOUNT_EMAIL_VERIFY'] };

const EmailToVerify = Type.Object({ email: Type.String() }, { title: 'EmailToVerify' });

const routes: FastifyPluginAsyncTypebox = async (app) => {
  // This read uses POST to keep the token out of URLs and logs.
  app.post(
    '/verify/lookup',
    {
      config: { access },
      schema: {
        tags: ['accounts'],
        operationId: 'lookUpEmailVerification',
        summary: 'Get the email address that a verification link is for, without using it up',
        errors: ['INVALID_VERIFICATION_TOKEN_ERROR'],
        body: Type.Object({ token: LinkToken }),
        response: { 200: EmailToVerify },
      },
    },
    async ({ body }) => ({ email: await lookUpVerificationLink(app.service, body.token) }),
  );

  app.put(
    '/verify',
    {
      config: { access },
      schema: {
        tags: ['accounts'],
        operationId: 'verifyEmail',
        summary: 'Verify an email address with a verification link',
        errors: ['INVALID_VERIFICATION_TOKEN_ERROR'],
        body: Type.Object({ token: LinkToken }),
        response: { 200: Success },
      },
    },
    async (request) => {
      await verifyByLink(app.service, request.body.token, ipOf(request));
      return { code: 'VERIFY_EMAIL_SUCCESS', message: 'Successfully Verified Email' };
    },
  );
};

export default routes;
