import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { getOverviewForStaff } from '#domain/overviews/overviews.js';
import { MaybeString, MaybeTime, OrNull } from '#http/schemas/common.js';
import { OverviewFields } from '#http/schemas/overviews.js';
import { Person } from '#http/schemas/staff.js';
import { ANY_USER, schemaFor } from '../shared/owners.js';

const Ban = Type.Object(
  { reason: MaybeString, by: { ...OrNull(Person), description: 'Null for the command line' } },
  { title: 'Ban' },
);

const UserOverview = Type.Object(
  {
    ...OverviewFields,
    lockedUntil: { ...MaybeTime, description: 'When a lockout for wrong passwords or codes ends' },
    ban: { ...OrNull(Ban), description: 'Null if there is no ban, or nothing is known about it' },
  },
  { title: 'UserOverview' },
);

const routes: FastifyPluginAsyncTypebox = async (app) => {
  app.get(
    '/overview',
    {
      // No one scope covers all of the response.
      config: { access: { level: 'login-session', staff: true } },
      schema: {
        ...schemaFor(ANY_USER, 'accounts'),
        operationId: 'getUserOverview',
        summary: "Get a user's account, with its second factors, apps, lockout and ban",
        response: { 200: UserOverview },
      },
    },
    (request) => getOverviewForStaff(app.service, ANY_USER.idOf(request)),
  );
};

export default routes;
