import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { Type } from '@sinclair/typebox';
import { createUser, deleteUsers, type NewUser, parseNewUser } from '#domain/accounts/lifecycle.js';
import { listUsers } from '#domain/accounts/search.js';
import { eraseUsers, refuseSelfErasure } from '#domain/erasure/erasure.js';
import { NEW_USER_ERRORS } from '#http/openapi/route-errors.js';
import { userIdsIn } from '#http/requests/user-ids.js';
import {
  CountIsPartial,
  DeletedMany,
  deletedMany,
  IdsBody,
  List,
  PagingQuery,
  Text,
} from '#http/schemas/common.js';
import { DisplayName, EraseQuery, User } from '#http/schemas/users.js';

const tags = ['staff'];

const Search = Type.Object({
  ...PagingQuery.properties,
  q: Type.Optional({
    ...Text,
    description:
      'An id, or any part of the username, display name or email address. Exact matches come first',
  }),
  search: Type.Optional({ ...Text, description: 'A prefix of the username or email address' }),
  role: Type.Optional(Type.String({ description: 'Only users who have this role' })),
  staff: Type.Optional(Type.Boolean()),
  banned: Type.Optional(Type.Boolean()),
});

const UserList = Type.Object(
  { ...List(User).properties, countIsPartial: CountIsPartial },
  { title: 'UserList' },
);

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
        response: { 200: UserList },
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
        querystring: EraseQuery,
        body: IdsBody,
        response: { 200: DeletedMany },
      },
      preHandler: async ({ actor, body, query }) => {
        if (query.erase) refuseSelfErasure(actor, userIdsIn(body.ids));
      },
    },
    async ({ actor, body, query }) => {
      const remove = query.erase ? eraseUsers : deleteUsers;
      return deletedMany('USER', await remove(service, actor, userIdsIn(body.ids)));
    },
  );
};

export default routes;
