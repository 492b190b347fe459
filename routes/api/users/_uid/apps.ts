import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { appRoutes } from '../shared/apps.js';
import { ANY_USER } from '../shared/owners.js';

const routes: FastifyPluginAsyncTypebox = (app) =>
  appRoutes(app, {
    owner: ANY_USER,
    read: { level: 'scope', scope: 'STAFF_READ_SESSIONS' },
    modify: { level: 'scope', scope: 'STAFF_MODIFY_SESSIONS' },
  });

export default routes;
