import {
  type Document,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
} from 'yaml';
import { isRecord, limitDepth } from '../row.js';
import type { Item } from './item.js';
import { readStart, type TextSource } from './text.js';

/** The parser cannot stream, and uses about ninety times the text's size in memory. */
const MAX_LENGTH = 8 * 1024 * 1024;

const TOO_DEEP = 'The YAML is nested too deeply to be read.';

function parse(text: string, lineCounter: LineCounter): Document {
  try {
    // Every value except null stays a string, so that the username 007 does not become 7. Duplicate
    // keys are allowed, because the conflict check reports duplicate usernames.
    return parseDocument(text, {
      schema: 'failsafe',
      customTags: ['null'],
      merge: true,
      uniqueKeys: false,
      prettyErrors: false,
      logLevel: 'error',
      lineCounter,
    });
  } catch (cause) {
    // The parser is recursive and has no depth limit, so deep nesting overflows the stack.
    throw cause instanceof RangeError ? new Error(TOO_DEEP, { cause }) : cause;
  }
}

function valueOf(node: unknown, document: Document, line: number): unknown {
  try {
    // `limitDepth` also breaks the cycle if an alias makes a value contain itself.
    return isNode(node) ? limitDepth(node.toJS(document)) : undefined;
  } catch (cause) {
    // Do not use the library's message. It quotes an unknown alias, which may be a password.
    throw new Error(
      `Line ${line}: this user is nested too deeply, or has a YAML alias that is unknown or repeated too often.`,
      { cause },
    );
  }
}

function itemsIn(document: Document, lineAt: (offset?: number) => number): Item[] {
  const itemAt = (node: unknown, start = node): Item => {
    const line = lineAt(isNode(start) ? start.range?.[0] : 0);
    return { location: { line }, value: valueOf(node, document, line) };
  };
  const users = isMap(document.contents) ? document.get('users') : document.contents;
  if (isSeq(users)) return users.items.map((node) => itemAt(node));
  if (!isMap(users)) return [];
  return users.items.map(({ key, value: node }) => {
    const { location, value } = itemAt(node, key);
    const username = isScalar(key) ? key.source : undefined;
    return { location, value: isRecord(value) ? { ...value, username } : value };
  });
}

/** Turns unquoted values into numbers and booleans, if JSON would read them so. 007 stays text. */
function resolveScalars(document: Document): void {
  visit(document, {
    Scalar(key, node) {
      if (key === 'key' || node.type !== 'PLAIN' || node.tag || typeof node.value !== 'string')
        return;
      if (/^(true|false|-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?)$/i.test(node.value))
        node.value = JSON.parse(node.value.toLowerCase());
    },
  });
}

/** Reads Authelia's map from usernames to users, or a list such as a Django fixture. */
export async function readYaml(text: TextSource): Promise<Item[]> {
  const whole = await readStart(text, MAX_LENGTH);
  if (whole.length > MAX_LENGTH)
    throw new Error('A YAML file can be at most 8 MB. Split it into parts.');
  const lineCounter = new LineCounter();
  const document = parse(whole, lineCounter);
  const lineAt = (offset = 0): number => lineCounter.linePos(offset).line;
  const [error] = document.errors;
  if (error?.code === 'RESOURCE_EXHAUSTION') throw new Error(TOO_DEEP);
  // Do not use the parser's message, because it may quote the file's content.
  if (error) throw new Error(`The file is not valid YAML at line ${lineAt(error.pos[0])}.`);

  const items = itemsIn(document, lineAt);
  resolveScalars(document);
  const typed = itemsIn(document, lineAt);
  return items.map((item, at) => ({ ...item, typed: typed[at]?.value }));
}
