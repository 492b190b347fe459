import { createReadStream } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf } from '#platform/errors.js';
import { detectEncoding } from '#platform/text.js';

// A file may be larger than the longest possible string, so it is read in chunks. Each call to a
// ByteSource or TextSource starts again from the beginning of the file.

export type ByteSource = () => AsyncIterable<Buffer>;

export type TextSource = () => AsyncGenerator<string>;

const CHUNK_BYTES = 64 * 1024;

export function bytesFromBuffer(whole: Buffer, chunkBytes = CHUNK_BYTES): ByteSource {
  return () =>
    Readable.from(
      Array.from({ length: Math.ceil(whole.length / chunkBytes) }, (_, n) =>
        whole.subarray(n * chunkBytes, (n + 1) * chunkBytes),
      ),
    );
}

/** A pipe can be read only once, so its content is kept in memory. */
export async function bytesFromFile(path: string): Promise<ByteSource> {
  return (await stat(path)).isFile()
    ? () => createReadStream(path)
    : bytesFromBuffer(await readFile(path));
}

async function firstBytes(bytes: ByteSource): Promise<Buffer> {
  for await (const chunk of bytes()) return chunk;
  return Buffer.alloc(0);
}

const unzipped = (bytes: ByteSource): ByteSource =>
  async function* () {
    try {
      yield* pipeline(bytes(), createGunzip(), () => undefined) as AsyncIterable<Buffer>;
    } catch (cause) {
      if (!codeOf(cause).startsWith('Z_')) throw cause;
      throw new Error('The compressed file is damaged or cut off.', { cause });
    }
  };

async function* decoded(
  bytes: ByteSource,
  encoding: string,
  fatal: boolean,
): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal });
  for await (const chunk of bytes()) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

async function isValidIn(bytes: ByteSource, encoding: string): Promise<boolean> {
  try {
    for (const chunks = decoded(bytes, encoding, true); !(await chunks.next()).done;);
    return true;
  } catch (error) {
    if (codeOf(error).startsWith('ERR_ENCODING')) return false;
    throw error;
  }
}

/**
 * Legacy code pages cannot be detected from the bytes, so they are never guessed. Undecodable bytes
 * are a problem in an email address, cause a warning in a display name, and are harmless in ignored
 * columns.
 */
async function encodingOf(bytes: ByteSource, named?: string): Promise<string> {
  const start = await firstBytes(bytes);
  // The magic numbers of ZIP (which includes .xlsx) and of .xls.
  if (/^(504b0304|d0cf11e0)/.test(start.toString('hex', 0, 4)))
    throw new Error('This is a workbook or an archive. Save the users as CSV.');
  const detected = detectEncoding(start);
  if (!named || (await isValidIn(bytes, detected))) return detected;
  if (await isValidIn(bytes, named)) return named;
  throw new Error(`The file is not in ${named}, or that is no known encoding.`);
}

/** Also removes byte-order marks at the start of any line, which concatenated files have. */
const normalizeNewlines = (text: string): string =>
  text.replace(/\r*\n|\r/g, '\n').replace(/(^|\n)\ufeff+/g, '$1');

async function* withNormalizedNewlines(chunks: AsyncIterable<string>): AsyncGenerator<string> {
  // Trailing control characters are held until the next chunk, because their meaning depends on
  // what follows. For example, \r\n may be split between chunks.
  let held = '';
  for await (const chunk of chunks) {
    let end = chunk.length;
    while (end > 0 && /[\p{Cc}\ufeff]/u.test(chunk.charAt(end - 1))) end--;
    if (end > 0) yield normalizeNewlines(held + chunk.slice(0, end));
    held = (end > 0 ? '' : held) + chunk.slice(end);
  }
  // Drop control characters at the end of the file: DOS tools end with Ctrl-Z or pad with NUL.
  yield normalizeNewlines(held).replace(/(?<![^\n])[^\n]+$/, '');
}

/** Decompresses the file if it is gzipped, decodes it, and converts all line endings to \n. */
export async function decodeText(given: ByteSource, namedEncoding?: string): Promise<TextSource> {
  const isZipped = (await firstBytes(given)).toString('hex', 0, 2) === '1f8b';
  const bytes = isZipped ? unzipped(given) : given;
  const encoding = await encodingOf(bytes, namedEncoding);
  return () => withNormalizedNewlines(decoded(bytes, encoding, false));
}

/** Reads until the text ends or is longer than `length`. */
export async function readStart(text: TextSource, length: number): Promise<string> {
  let start = '';
  for await (const chunk of text()) if ((start += chunk).length > length) break;
  return start;
}
