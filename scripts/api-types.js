// Generates the pages' API types from the OpenAPI document. Run it with `npm run api-types`.
import { realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import openapiTypescript, { astToString } from 'openapi-typescript';
import { parseSettings } from '#platform/config/settings.js';
import { buildApp } from '../dist/src/app.js';

export const API_TYPES_FILE = join(import.meta.dirname, '../src/web/api/generated.ts');

const HEADER =
  '// Generated from the OpenAPI document by `npm run api-types`. Do not edit it by hand.\n\n';

/**
 * The document depends only on the routes, so the app gets no database. Its background jobs fail
 * without one, which is harmless: they only log the failure, and logging is off.
 */
async function buildDocument() {
  const settings = parseSettings({ LOG_LEVEL: 'silent', PAGES: 'off' });
  const app = buildApp({ settings, connection: {} });
  try {
    await app.ready();
    return app.swagger();
  } finally {
    await app.close();
  }
}

/** An object schema, from a list of `{ name, schema, required }`. */
const objectOf = (fields) => ({
  type: 'object',
  properties: Object.fromEntries(fields.map(({ name, schema }) => [name, schema])),
  required: fields.filter(({ required }) => required).map(({ name }) => name),
});

const jsonSchemaOf = (message) => message?.content['application/json']?.schema;

/** What an operation takes, in the form of `request`'s options, and what it returns on success. */
function describeOperation({ parameters = [], requestBody, responses }) {
  const parametersIn = (location, name) => {
    const fields = parameters.filter((parameter) => parameter.in === location);
    const required = fields.some((field) => field.required);
    return { name, schema: fields.length > 0 && objectOf(fields), required };
  };
  const [, success] = Object.entries(responses).find(([status]) => status.startsWith('2'));
  const fields = [
    parametersIn('path', 'params'),
    parametersIn('query', 'query'),
    { name: 'body', schema: jsonSchemaOf(requestBody), required: requestBody?.required },
    { name: 'response', schema: Object.values(success.content)[0].schema, required: true },
  ];
  return objectOf(fields.filter(({ schema }) => schema));
}

/** The operations by method and path, except those that only backends and apps call. */
const describeRoutes = (paths) =>
  objectOf(
    Object.entries(paths)
      .filter(([path]) => !/^\/(oauth|\.well-known\/o)/.test(path))
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .flatMap(([path, operations]) =>
        Object.entries(operations)
          .filter(([, { security }]) => !security?.some((schemes) => 'client' in schemes))
          .map(([method, operation]) => ({
            name: `${method.toUpperCase()} ${path}`,
            schema: describeOperation(operation),
            required: true,
          })),
      ),
  );

/** By error code, the bodies that have more fields than `ErrorBody` does. */
function describeErrorsWithFields(schemas) {
  const common = schemas.ErrorBody.properties;
  return objectOf(
    Object.entries(schemas)
      .filter(([name, { properties }]) => /^(?!OAuth).*Error$/.test(name) && properties.code)
      .filter(([, { properties }]) => Object.keys(properties).some((field) => !(field in common)))
      .map(([name, { properties }]) => ({
        name: properties.code.enum[0],
        schema: { $ref: `#/components/schemas/${name}` },
        required: true,
      })),
  );
}

/** The schemas that `roots` refers to, directly or through other schemas. */
function schemasUsedBy(roots, schemas) {
  const namesIn = (value) => JSON.stringify(value).match(/(?<=#\/components\/schemas\/)\w+/g) ?? [];
  const used = new Set(namesIn(roots));
  // This loop also visits the names that it adds.
  for (const name of used) for (const other of namesIn(schemas[name])) used.add(other);
  return Object.fromEntries(Object.entries(schemas).filter(([name]) => used.has(name)));
}

/**
 * Returns the text of the generated file. Types for the whole document would take 10,000 lines,
 * mostly to repeat each operation's errors, so the document is first reduced to what the pages use.
 * Descriptions are left out too, so that rewording one does not change the file.
 */
export async function generateApiTypes() {
  const { openapi, info, paths, components } = await buildDocument();
  const roots = {
    Routes: describeRoutes(paths),
    ErrorsWithFields: describeErrorsWithFields(components.schemas),
    // Closed, so that reading any other field is a type error.
    ErrorBody: { ...components.schemas.ErrorBody, additionalProperties: false },
  };
  const schemas = { ...roots, ...schemasUsedBy(roots, components.schemas) };
  const declarations = await openapiTypescript(
    { openapi, info, components: { schemas } },
    // A field with a default is still optional in a request.
    { defaultNonNullable: false },
  );
  const types = declarations.filter(({ name }) => name?.text === 'components');
  return HEADER + astToString(types, { formatOptions: { removeComments: true } });
}

if (realpathSync(process.argv[1]) === import.meta.filename)
  writeFileSync(API_TYPES_FILE, await generateApiTypes());
