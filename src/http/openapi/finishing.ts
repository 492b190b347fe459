import { ErrorBody } from '../schemas/errors.js';
import { referToNamed } from './naming.js';
import { describeWebhooks, WEBHOOK_COMPONENTS } from './webhooks.js';

interface Operation {
  operationId: string;
  requestBody?: {
    required: boolean;
    content: Record<string, { schema: { title?: string; required?: string[] } }>;
  };
}

type Paths = Record<string, Record<string, Operation>>;

function finishRequestBody({ operationId, requestBody }: Operation): void {
  if (!requestBody) return;
  const contents = Object.values(requestBody.content);
  // @fastify/swagger marks every body as required, but we treat a missing body as `{}`.
  requestBody.required = contents.some(({ schema }) => schema.required);
  // Each body is named after its operation, such as LogInBody. It cannot use a shared schema's
  // name, because reverification adds fields to some bodies.
  const title = `${operationId.charAt(0).toUpperCase()}${operationId.slice(1)}Body`;
  for (const content of contents) content.schema = { ...content.schema, title };
}

/** Makes the changes to the generated document that @fastify/swagger has no options for. */
export function finishDocument<Document extends { paths?: object; components?: object }>(
  document: Document,
): Document {
  for (const operations of Object.values(document.paths as Paths))
    Object.values(operations).forEach(finishRequestBody);

  const named: Record<string, object> = {};
  referToNamed(ErrorBody, named);
  const paths = referToNamed(document.paths, named);
  const webhooks = referToNamed(describeWebhooks(), named);
  const schemas = Object.fromEntries(Object.entries(named).sort(([a], [b]) => (a < b ? -1 : 1)));
  const components = { ...document.components, ...WEBHOOK_COMPONENTS, schemas };
  return { ...document, paths, webhooks, components };
}
