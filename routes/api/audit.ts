import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { type TOptional, type TString, Type } from '@sinclair/typebox';
import { findPastOrPresentId } from '#domain/accounts/past-users.js';
import { auditCsv } from '#domain/audit/csv.js';
import {
  type AuditFilter,
  parseActions,
  parseCursor,
  parseTime,
  TIME_RULE,
} from '#domain/audit/filters.js';
import { listAudit } from '#domain/audit/listing.js';
import { countEntries } from '#domain/audit/queries.js';
import type { Access } from '#http/access/levels.js';
import { sendDownload } from '#http/requests/downloads.js';
import { PagingQuery, Text } from '#http/schemas/common.js';
import { AuditEntryList } from '#http/schemas/staff.js';
import { limitReached } from '#platform/errors.js';
import { isUserId } from '#platform/ids.js';
import type { Service } from '#platform/service.js';

const access: Access = { level: 'scope', scope: 'STAFF_READ_ACCOUNTS' };

/** The caller is authenticated only once, so a download must not go on for long. */
const MAX_EXPORTED = 100_000;

const PERSON = 'a user id, or `name:` and a username or email address. They may have been deleted';

const optionalText = (description: string): TOptional<TString> =>
  Type.Optional({ ...Text, description });

const Filter = Type.Object({
  user: Type.Optional(Type.String({ description: `Only the entries about this user: ${PERSON}` })),
  actor: optionalText(`Only the changes that this user made: ${PERSON}`),
  action: optionalText('One action, or a prefix that ends in a dot, such as `user.`'),
  since: optionalText(`Only the entries from this time on: ${TIME_RULE}`),
  until: optionalText('Only the entries before this time, in the same format'),
});

const Query = Type.Object({
  ...PagingQuery.properties,
  ...Filter.properties,
  cursor: optionalText('The `next` of the previous page. Send the same filters with it'),
});

/** A malformed id becomes one that matches no entry. */
async function idOf(service: Service, typed?: string): Promise<string | undefined> {
  if (typed?.startsWith('name:'))
    return findPastOrPresentId(service, typed.replace(/^name:(?=.*@)/, ''));
  return typed === undefined || isUserId(typed) ? typed : '';
}

async function parseFilter(service: Service, query: typeof Filter.static): Promise<AuditFilter> {
  const { user, actor, action, since, until } = query;
  return {
    actions: action === undefined ? undefined : parseActions(action),
    since: since === undefined ? undefined : parseTime('since', since),
    until: until === undefined ? undefined : parseTime('until', until),
    userId: await idOf(service, user),
    actorId: await idOf(service, actor),
  };
}

const routes: FastifyPluginAsyncTypebox = async (app) => {
  const { service } = app;

  app.get(
    '/audit',
    {
      config: { access },
      schema: {
        tags: ['staff'],
        operationId: 'listAuditEntries',
        summary: 'Read the audit log',
        querystring: Query,
        errors: ['INVALID_USER_ERROR'],
        response: { 200: AuditEntryList },
      },
    },
    async ({ query }) => {
      const cursor = query.cursor === undefined ? undefined : parseCursor(query.cursor);
      return listAudit(service, await parseFilter(service, query), query, cursor);
    },
  );

  app.get(
    '/audit/export',
    {
      config: { access },
      exposeHeadRoute: false,
      schema: {
        tags: ['staff'],
        operationId: 'exportAuditEntries',
        summary: 'Download the audit log as CSV',
        querystring: Filter,
        errors: ['INVALID_USER_ERROR', 'LIMIT_REACHED_ERROR'],
        response: { 200: Type.String({ title: 'AuditCsv', contentMediaType: 'text/csv' }) },
      },
    },
    async ({ query }, reply) => {
      const filter = await parseFilter(service, query);
      if ((await countEntries(service, filter, MAX_EXPORTED + 1)) > MAX_EXPORTED) {
        throw limitReached(
          'More than 100,000 entries match. Narrow the filters, or use `sessiond audit --csv`.',
        );
      }
      const file = { name: 'audit-log.csv', type: 'text/csv' };
      return sendDownload(reply, file, auditCsv(service, filter));
    },
  );
};

export default routes;
