// A Django fixture (`manage.py dumpdata`) is a list of instances of many models. This file picks
// out the users, and merges their groups, OTP devices and email addresses into one row each.

import { HASH_START } from '#domain/hashes/kinds.js';
import type { Skipped } from '../problems.js';
import { dig, isRecord, listIn, nameKey } from '../row.js';
import type { Item, Items } from './item.js';

interface Instance {
  model: string;
  pk?: unknown;
  fields: Record<string, unknown>;
}

const isInstance = (value: unknown): value is Instance =>
  isRecord(value) &&
  typeof value.model === 'string' &&
  isRecord(value.fields) &&
  !Object.keys(value).map(nameKey).includes('username');

/**
 * A project can give its user model any name, so this also looks at the fields. Instances with
 * `history_date` are django-simple-history's copies of old rows.
 */
function isUser({ model, fields }: Instance): boolean {
  const hasAny = (...names: string[]): boolean => names.some((name) => name in fields);
  if (hasAny('history_date')) return false;
  if (!hasAny('password')) return model === 'auth.user';
  return (
    model.endsWith('user') ||
    hasAny('last_login', 'date_joined', 'is_superuser') ||
    (hasAny('username', 'email') && HASH_START.test(String(fields.password)))
  );
}

/**
 * The column under which an instance is added to its user's row, or undefined if it is not needed.
 * Backup codes do not count as a second factor.
 */
function columnFor({ model, fields }: Instance): string | undefined {
  if (model === 'account.emailaddress') return 'account_addresses';
  if (model === 'mfa.authenticator')
    return fields.type === 'recovery_codes' ? undefined : 'otp_devices';
  return /^(otp_(?!static)\w+|two_factor\w*|phonenumber)\.\w*device$/.test(model)
    ? 'otp_devices'
    : undefined;
}

/** An instance refers to its user by primary key, or by natural key: an array with the name. */
const referenceTo = (user: unknown): string =>
  Array.isArray(user) ? `name ${String(user[0])}` : `pk ${String(user)}`;

const KEPT_FIELDS = ['email', 'verified', 'confirmed', 'key', 'step', 't0', 'digits'];

/** Collects the instances that relate to users, which may come before or after those users. */
class Relations {
  private readonly groups = new Map<string, unknown>();
  /** The related instances are stored as JSON text, which takes the least memory. */
  private readonly byUser = new Map<string, string>();
  private userModel: string | undefined;

  add(instance: Instance, line: number): void {
    const { model, pk, fields } = instance;
    if (model === 'auth.group') this.groups.set(String(pk), fields.name);
    if (isUser(instance) && (this.userModel ??= model) !== model)
      throw new Error(
        `Line ${line}: a second model holds users. Give dumpdata only the user model.`,
      );
    const column = columnFor(instance);
    if (!column) return;
    const kept = KEPT_FIELDS.filter((name) => name in fields).map(
      (name) => [name, fields[name]] as const,
    );
    const entry = JSON.stringify([column, { ...Object.fromEntries(kept), model }]);
    const user = referenceTo(fields.user);
    this.byUser.set(user, [this.byUser.get(user) ?? [], entry].flat().join());
  }

  /** Builds a user's row. Each field is available both as `name` and as the path `fields.name`. */
  flatten(instance: Instance): Record<string, unknown> {
    const { pk, fields } = instance;
    const row: Record<string, unknown> = { ...fields, ...instance };
    if (Array.isArray(fields.groups))
      row.groups = fields.groups.map((group) => this.groups.get(String(group)) ?? String(group));
    const entries = [pk, [fields.username ?? fields.email]]
      .map(referenceTo)
      .flatMap((reference) => {
        const found = this.byUser.get(reference) ?? [];
        this.byUser.delete(reference);
        return found;
      });
    for (const entry of listIn(`[${entries.join()}]`)) {
      const column = String(dig(entry, '0'));
      row[column] = [...listIn(row[column]), dig(entry, '1')];
    }
    return row;
  }

  /**
   * Throws if a natural key matched no user, which can happen because any field can be the natural
   * key. That user's second factor would otherwise be lost without being counted in the report.
   */
  finish(): void {
    if (
      this.userModel &&
      [...this.byUser.keys()].some((reference) => reference.startsWith('name '))
    )
      throw new Error(
        'A device or an email address names a user who cannot be found. Dump without --natural-foreign.',
      );
  }
}

/**
 * Yields the users of a Django fixture, which takes two passes over the file. The items of any
 * other file are yielded unchanged.
 */
export async function* flattenDjangoFixture(items: Items): AsyncGenerator<Item | Skipped> {
  let relations: Relations | undefined;
  for await (const item of items()) {
    const value = 'value' in item && item.value;
    if (isInstance(value) && 'location' in item)
      (relations ??= new Relations()).add(value, item.location.line);
    else if (!relations) break;
  }
  for await (const item of items()) {
    if (!relations || 'skipped' in item || !isInstance(item.value)) yield item;
    else if (isUser(item.value)) {
      const typed = isInstance(item.typed) ? { ...item.typed.fields, ...item.typed } : undefined;
      yield { ...item, value: relations.flatten(item.value), typed };
    } else yield { skipped: 'not a user' };
  }
  relations?.finish();
}
