import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { createUser, deleteUsers, type NewUser, parseNewUser } from '#domain/accounts/lifecycle.js';
import { listUsers } from '#domain/accounts/users.js';
import { NEW_USER_ERRORS } from '#http/openapi/route-errors.js';
import { userIdsIn } from '#http/requests/user-ids.js';
import {
  DeletedMany,
  deletedMany,
  IdsBody,
  List,
  PagingQuery,
  Text,
} from '#http/schemas/common.js';
import { DisplayName, User } from '#http/schemas/users.js';

const tags = ['staff'];

const Search = Type.Object({
  ...PagingQuery.properties,
  search: Type.Optional({ ...Text, description: 'A prefix of the username or email address' }),
  role: Type.Optional(Type.String({ description: 'Only users who have this role' })),
});

const NewUserBody = Type.Object({
  username: Type.String(),
  displayName: Type.Optional(DisplayName),
  email: Type.Optional(Type.String()),
  newPassword: Type.String(),
});

const toNewUser = ({
  username,
  displayName,
  email,
  newPassword,
}: typeof NewUserBody.static): NewUser => ({
  username,
  displayName,
  email,
  password: newPassword,
});

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { service } = app;

  app.get(
    '/',
    {
      config: { access: { level: 'scope', scope: 'STAFF_READ_ACCOUNTS' } },
      schema: {
        tags,
        operationId: 'listUsers',
        summary: 'List users',
        querystring: Search,
        response: { 200: List(User) },
      },
    },
    ({ query }) => listUsers(service, query),
  );

  app.post(
    '/',
    {
      config: {
        access: { level: 'scope', scope: 'STAFF_MODIFY_ACCOUNTS', reverify: 'login-sessions' },
      },
      schema: {
        tags,
        operationId: 'createUser',
        summary: 'Add a user',
        errors: NEW_USER_ERRORS,
        body: NewUserBody,
        response: { 201: User },
      },
      preHandler: async ({ body }) => {
        await parseNewUser(service, toNewUser(body));
      },
    },
    async ({ actor, body }, reply) =>
      reply.code(201).send(await createUser(service, actor, toNewUser(body))),
  );

  app.delete(
    '/',
    {
      config: {
        access: { level: 'scope', scope: 'STAFF_MODIFY_ACCOUNTS', reverify: 'always-for-staff' },
      },
      schema: {
        tags,
        operationId: 'deleteUsers',
        summary: 'Delete users',
        body: IdsBody,
        response: { 200: DeletedMany },
      },
    },
    async ({ actor, body }) =>
      deletedMany('USER', await deleteUsers(service, actor, userIdsIn(body.ids))),
  );
};

export default routes;
