/** Another system's password hash, which has been read and found to be within its kind's limits. */
export interface Hash {
  /** The spelling to store, if it is not the one that was given. */
  text?: string;
  /** Blocks for as long as the hash takes. */
  matches(password: string): boolean;
}

/** Reads one spelling. Undefined if the text is in some other. */
export type HashReader = (text: string) => Hash | undefined;

/** Its message follows the name of the column, and never quotes the hash. */
export class BadHash extends Error {}

export const malformed = (): BadHash =>
  new BadHash('is not a whole hash, or is of a kind that sessiond cannot check');

export const tooCostly = (limit: string): BadHash =>
  new BadHash(`costs so much that it would stall logins: ${limit}`);

export const unpadded = (bytes: Buffer): string => bytes.toString('base64').replace(/=+$/, '');

/** Padded or not, in the standard alphabet, the one for URLs, or passlib's, which has . for +. */
export function fromBase64(text: string): Buffer {
  const standard = text
    .replace(/={1,2}$/, '')
    .replace(/[.-]/g, '+')
    .replaceAll('_', '/');
  const bytes = Buffer.from(standard, 'base64');
  if (unpadded(bytes) !== standard) throw malformed();
  return bytes;
}

/** Libraries make digests of a hash function's size or in steps of eight bytes, so any other was cut off. */
export function wholeDigest(digest: Buffer): Buffer {
  const { length } = digest;
  if (length < 16 || length > 256 || (length % 8 !== 0 && length !== 20 && length !== 28))
    throw malformed();
  return digest;
}

/** The numbers in a list such as `m=64,t=1`, by name. NaN for one that is absent. */
export function parametersIn(list: string): (name: string) => number {
  const pairs = list.split(',').map((pair) => pair.split('='));
  const values = new Map(pairs.map(([name, value]) => [name, Number(value)]));
  if (values.size < pairs.length) throw malformed();
  return (name) => values.get(name) ?? NaN;
}
