import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { listRoles } from '#domain/accounts/role-grants.js';
import { getStoredUser } from '#domain/accounts/users.js';
import type { SessionActor } from '#domain/actors/actor.js';
import { listSwitches } from '#domain/kill-switches/switches.js';
import { findOpenWindow } from '#domain/login/reverification-window.js';
import { overviewOf } from '#domain/overviews/overviews.js';
import { exportPersonalData } from '#domain/overviews/personal-data.js';
import { grantableScopes } from '#domain/permissions/scopes.js';
import type { Access } from '#http/access/levels.js';
import { sessionOf } from '#http/access/session.js';
import { sendDownload } from '#http/requests/downloads.js';
import { AnyObject, MaybeTime, nullable } from '#http/schemas/common.js';
import { OverviewFields } from '#http/schemas/overviews.js';
import { Scope } from '#http/schemas/sessions.js';
import { KillSwitch } from '#http/schemas/staff.js';
import { Role } from '#http/schemas/users.js';

const access: Access = { level: 'login-session' };
const schema = { tags: ['accounts'], errors: ['INVALID_USER_ERROR' as const] };

const StaffContext = Type.Object(
  {
    roles: Type.Array(Role),
    killSwitches: Type.Array(KillSwitch),
    reverificationWindow: {
      ...nullable<number>('integer'),
      description: 'Seconds, or null if off',
    },
    secondFactorRequired: Type.Boolean({ description: 'Whether staff need a second factor' }),
    mailGoesToFolder: Type.Boolean({ description: 'Mail is written to files, for development' }),
    reverifiedUntil: { ...MaybeTime, description: "When this session's open window ends" },
  },
  { title: 'StaffContext' },
);

const MyOverview = Type.Object(
  {
    ...OverviewFields,
    scopes: Type.Array(Scope),
    staff: Type.Optional(StaffContext),
  },
  { title: 'MyOverview', description: '`staff` is present only if this session may act as staff' },
);

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { service } = app;
  const { settings } = service;

  const staffContextOf = async (actor: SessionActor): Promise<typeof StaffContext.static> => ({
    roles: listRoles(service).items,
    killSwitches: (await listSwitches(service)).items,
    reverificationWindow: settings.reverificationWindowSeconds,
    secondFactorRequired: settings.staffSecondFactor === 'required',
    mailGoesToFolder: settings.mail !== null && 'folder' in settings.mail,
    reverifiedUntil: (await findOpenWindow(service, actor))?.expiresAt ?? null,
  });

  app.get(
    '/overview',
    {
      config: { access },
      schema: {
        ...schema,
        operationId: 'getMyOverview',
        summary: 'Get my account, with its second factors, apps and scopes',
        response: { 200: MyOverview },
      },
    },
    async (request) => ({
      ...(await overviewOf(service, await getStoredUser(service, request.actor.userId))),
      scopes: grantableScopes(settings.scopes, request.scopes),
      ...(sessionOf(request).meetsStaffRules && { staff: await staffContextOf(request.actor) }),
    }),
  );

  app.get(
    '/export',
    {
      config: { access },
      exposeHeadRoute: false,
      schema: {
        ...schema,
        operationId: 'exportMyData',
        summary: 'Download everything that is held on me',
        response: { 200: { ...AnyObject, title: 'PersonalData' } },
      },
    },
    async ({ actor }, reply) =>
      sendDownload(
        reply,
        { name: 'account-data.json', type: 'application/json' },
        await exportPersonalData(service, actor, actor.userId),
      ),
  );
};

export default routes;
