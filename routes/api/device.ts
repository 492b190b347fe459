// The routes that the /device page uses. The user code is in the body, to keep it out of logs.

import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import type { FastifyRequest } from 'fastify';
import {
  decideDeviceRequest,
  describeDeviceRequest,
  type DeviceView,
  type TypedCode,
} from '#domain/oauth/device/approval.js';
import type { Access } from '#http/access/levels.js';
import { requireBrowserActor } from '#http/browsers/navigations.js';
import { networkOf } from '#http/requests/ip-address.js';
import { ClientName } from '#http/schemas/clients.js';
import { Success, Text, Time } from '#http/schemas/common.js';

const UserCode = { ...Text, description: 'Case, spaces and punctuation are ignored' };

const DeviceRequest = Type.Object(
  {
    userCode: Type.String({ description: 'As the device shows it' }),
    client: ClientName,
    step: Type.Unsafe<DeviceView['step']>(
      Type.String({
        enum: ['consent', 'denied'],
        description: "`denied` means that the user lacks the app's role",
      }),
    ),
    userId: Type.String(),
    scopes: Type.Array(Type.String(), { description: 'The scopes that this user would grant' }),
    resources: Type.Array(Type.String()),
    ip: Type.String({ description: "The device's IP address" }),
    createdAt: Time,
  },
  { title: 'DeviceRequest' },
);

const Decision = Type.Object({
  userCode: UserCode,
  userId: Type.String({ description: 'The user that the page showed' }),
  allow: Type.Boolean(),
});

const access: Access = { level: 'login-session', killSwitches: ['ACCOUNT_LOGIN'] };
const schema = { tags: ['OpenID Connect'], errors: ['INVALID_USER_CODE_ERROR'] } as const;

const typedCodeOf = (request: FastifyRequest, userCode: string): TypedCode => ({
  actor: requireBrowserActor(request),
  network: networkOf(request),
  userCode,
});

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { service } = app;

  app.post(
    '/device/lookup',
    {
      config: { access },
      schema: {
        ...schema,
        operationId: 'lookUpDeviceRequest',
        summary: "Describe the device's request that has this user code",
        body: Type.Object({ userCode: UserCode }),
        response: { 200: DeviceRequest },
      },
    },
    (request) => describeDeviceRequest(service, typedCodeOf(request, request.body.userCode)),
  );

  app.post(
    '/device',
    {
      config: { access },
      schema: {
        ...schema,
        operationId: 'decideDeviceRequest',
        summary: "Allow or deny a device's request",
        body: Decision,
        response: { 200: Success },
      },
    },
    async (request) => {
      const { body } = request;
      await decideDeviceRequest(service, typedCodeOf(request, body.userCode), body);
      return { code: 'DECIDE_DEVICE_SUCCESS', message: 'Device Request Successfully Decided' };
    },
  );
};

export default routes;
