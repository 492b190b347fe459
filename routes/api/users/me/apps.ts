import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { appRoutes } from '../shared/apps.js';
import { ME } from '../shared/owners.js';

const routes: FastifyPluginAsyncTypebox = (app) =>
  appRoutes(app, {
    owner: ME,
    read: { level: 'scope', scope: 'SESSION_READ' },
    modify: { level: 'scope', scope: 'SESSION_MODIFY', killSwitches: ['ACCOUNT_MODIFY'] },
  });

export default routes;
