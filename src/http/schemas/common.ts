import {
  FormatRegistry,
  type TArray,
  type TInteger,
  type TNull,
  type TObject,
  type TSchema,
  type TString,
  type TUnion,
  type TUnsafe,
  Type,
} from '@sinclair/typebox';
import { titleCase } from '#platform/errors.js';
import { MAX_PAGE_SIZE } from '#platform/paging.js';
import { countCharacters, isName, isStorable, NAME_RULE } from '#platform/text.js';

// A schema's `title` is its name in the OpenAPI document.
// A field's `x-rule` completes the sentence "<field> must be ..." in an error.

FormatRegistry.Set('name', isName);
FormatRegistry.Set('text', (text) => isStorable(text) && countCharacters(text) <= 1000);

export const Name = Type.String({ format: 'name', description: NAME_RULE, 'x-rule': NAME_RULE });

export const Text = Type.String({
  format: 'text',
  'x-rule': 'text of at most 1000 characters with no NUL',
});

export const Count = Type.Integer({
  minimum: 0,
  maximum: Number.MAX_SAFE_INTEGER,
  'x-rule': 'a whole number, 0 or more',
});

export const stringList = (description: string): TArray<TString> =>
  Type.Array(Type.String(), { description, 'x-rule': 'a list of strings' });

export const nullable = <Value>(type: string, format?: string): TUnsafe<Value | null> =>
  Type.Unsafe<Value | null>({ type: [type, 'null'], ...(format && { format }) });

export const Time = Type.Unsafe<Date>({ type: 'string', format: 'date-time' });
export const MaybeTime = nullable<Date>('string', 'date-time');
export const MaybeString = nullable<string>('string');
export const UnixTime = Type.Integer({ description: 'Unix seconds' });

export const AnyObject = Type.Object({}, { additionalProperties: true });

export const KeySet = Type.Object({ keys: Type.Array(AnyObject) }, { title: 'KeySet' });

export const PagingQuery = Type.Object({
  limit: Type.Optional({
    ...Count,
    description: `The default and the maximum are both ${MAX_PAGE_SIZE}`,
  }),
  offset: Type.Optional(Count),
});

export const Rotation = Type.Object({
  overlap: Type.Optional({
    ...Count,
    description: 'How many seconds the current secret keeps working. The default is one day',
  }),
});

export const IdsBody = Type.Object({
  ids: Type.Array(Type.Union([Type.String(), Type.Number(), Type.Null()]), {
    maxItems: MAX_PAGE_SIZE,
    'x-rule': 'a list of ids',
  }),
});

export const List = <Item extends TSchema>(
  item: Item,
): TObject<{ count: TInteger; items: TArray<Item> }> =>
  Type.Object(
    { count: Type.Integer(), items: Type.Array(item) },
    { title: `${String(item.title)}List` },
  );

export const CountIsPartial = Type.Optional(
  Type.Boolean({
    description: 'True if counting stopped early, so there may be more than `count`',
  }),
);

/** A schema that is also allowed to be null. */
export const OrNull = <Schema extends TSchema>(schema: Schema): TUnion<[Schema, TNull]> =>
  Type.Union<[Schema, TNull]>([schema, Type.Null()]);

export const Success = Type.Object(
  { code: Type.String(), message: Type.String() },
  { title: 'Success' },
);

export const Deleted = Type.Object(Success.properties, { title: 'Deleted' });

export const DeletedMany = Type.Object(
  { ...Deleted.properties, count: Type.Integer() },
  { title: 'DeletedMany' },
);

type Deletable =
  | 'SESSION'
  | 'USER'
  | 'SECOND_FACTOR'
  | 'CLIENT'
  | 'APP_ACCESS'
  | 'INVITATION'
  | 'PROVIDER'
  | 'WEBHOOK'
  | 'IDENTITY';

export function deleted(what: Deletable | `${Deletable}S`): { code: string; message: string } {
  return { code: `DELETE_${what}_SUCCESS`, message: `${titleCase(what)} Successfully Deleted` };
}

export function deletedMany(
  what: Deletable,
  count: number,
): { code: string; message: string; count: number } {
  return { ...deleted(`${what}S`), count };
}
