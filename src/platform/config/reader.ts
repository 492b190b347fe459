import type { Format } from './formats.js';
import { readSecretFile } from './secret-file.js';

export type Environment = Record<string, string | undefined>;

type Optional = <Value>(name: string, format: Format<Value>, example: string) => Value | null;

export interface Reader {
  read: <Value>(name: string, format: Format<Value>, fallback: string, example?: string) => Value;
  optional: Optional;
  /** As `optional`, from NAME or from the file that NAME_FILE names. */
  secret: Optional;
}

// No message quotes what was set, which may be secret.
function parse<Value>(name: string, format: Format<Value>, text: string, example: string): Value {
  const value = format.parse(text);
  if (value !== undefined) return value;
  const rule = format.ruleBrokenBy?.(text) ?? format.rule;
  throw new Error(`${name} must be ${rule}, such as ${example}`);
}

/** The ways to declare a setting. An empty value counts as unset. */
export function readerOf(environment: Environment): Reader {
  const tidy = (text = '', format?: Format<unknown>): string =>
    format?.keepsSpaces ? text : text.trim();

  const optional: Optional = (name, format, example) => {
    const text = tidy(environment[name], format);
    return text ? parse(name, format, text, example) : null;
  };

  return {
    read: (name, format, fallback, example = fallback) =>
      parse(name, format, tidy(environment[name]) || fallback, example),
    optional,
    secret(name, format, example) {
      const fileName = `${name}_FILE`;
      const path = tidy(environment[fileName]);
      if (!path) return optional(name, format, example);
      if (tidy(environment[name], format)) {
        throw new Error(
          `${name} and ${fileName} are both set, in the environment or .env. Keep one.`,
        );
      }
      const text = tidy(readSecretFile(fileName, path, format.mayWrap), format);
      return parse(`The text in ${fileName}`, format, text, example);
    },
  };
}
