import { randomUUID } from 'node:crypto';
import { openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describeError } from '#platform/errors.js';

/**
 * A temporary file for data that does not fit in memory. It holds password hashes, so its name is
 * removed at once: the data is then gone when the process ends, however it ends.
 */
export class OverflowFile {
  private descriptor: number | undefined;
  private size = 0;

  /** Returns a function that reads the bytes back. */
  append(bytes: Buffer): () => Buffer {
    const [descriptor, position, { length }] = [this.write(bytes), this.size, bytes];
    this.size += length;
    return () => {
      const copy = Buffer.alloc(length);
      readSync(descriptor, copy, 0, length, position);
      return copy;
    };
  }

  private write(bytes: Buffer): number {
    try {
      if (this.descriptor === undefined) {
        const path = join(tmpdir(), `sessiond-import-${randomUUID()}`);
        this.descriptor = openSync(path, 'wx+', 0o600);
        unlinkSync(path);
      }
      writeFileSync(this.descriptor, bytes);
      return this.descriptor;
    } catch (cause) {
      throw new Error(
        `This import needs temporary space in ${tmpdir()}. Set TMPDIR to another folder, or split the file. ${describeError(cause)}`,
        { cause },
      );
    }
  }
}
