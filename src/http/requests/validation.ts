import { type TObject, type TSchema } from '@sinclair/typebox';
import { TypeCompiler } from '@sinclair/typebox/compiler';
import type { FastifySchemaCompiler } from 'fastify';
import { missingFields, ApiError } from '#platform/errors.js';
import { UnreadableBody } from './bodies.js';

const BOOLEANS = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
]);

const TYPE_RULES: Record<string, string> = {
  string: 'a string',
  boolean: 'true or false',
  object: 'an object',
};

/**
 * Converts a query string value to its schema's type. An invalid value is returned unchanged, so
 * that validation reports its field.
 */
export function fromQuery(type: unknown, value: unknown): unknown {
  if (typeof value !== 'string') return value;
  if (type === 'boolean') return BOOLEANS.get(value.toLowerCase()) ?? value;
  if (type === 'integer' && /^\d+$/.test(value))
    return Math.min(Number(value), Number.MAX_SAFE_INTEGER);
  return value;
}

function describeInvalidField(name: string, field: TSchema, value: unknown): string {
  if (value === undefined) return `${name} is required.`;
  return `${name} must be ${String(field['x-rule'] ?? TYPE_RULES[String(field.type)])}.`;
}

function tooManyItems(name: string, maxItems: number): ApiError {
  const detail = `${name} may hold at most ${maxItems} items.`;
  return new ApiError('BODY_TOO_LARGE_ERROR', { status: 400, detail });
}

/**
 * Validates each field separately, so that the error lists every invalid field, and drops fields
 * that are not in the schema. A body is never coerced: a password of `null` must not become "null".
 */
export const compileValidator: FastifySchemaCompiler<TObject> = ({ schema, httpPart }) => {
  const required = schema.required ?? [];
  const fields = Object.entries(schema.properties).map(([name, field]) => ({
    name,
    field,
    checker: TypeCompiler.Compile(field),
  }));

  return (input: Record<string, unknown> | UnreadableBody | null | undefined) => {
    if (input instanceof UnreadableBody) return { error: missingFields(required, input.reason) };

    const value: Record<string, unknown> = {};
    const invalidFields = new Map<string, string>();
    for (const { name, field, checker } of fields) {
      const given =
        httpPart === 'querystring' ? fromQuery(field.type, input?.[name]) : input?.[name];
      if (given === undefined && !required.includes(name)) continue;
      const maxItems = Number(field.maxItems);
      if (Array.isArray(given) && given.length > maxItems)
        return { error: tooManyItems(name, maxItems) };
      if (given !== undefined && checker.Check(given)) value[name] = given;
      else invalidFields.set(name, describeInvalidField(name, field, given));
    }
    if (invalidFields.size === 0) return { value };
    return {
      error: missingFields([...invalidFields.keys()], [...invalidFields.values()].join(' ')),
    };
  };
};
