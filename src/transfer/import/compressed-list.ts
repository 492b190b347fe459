import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { OverflowFile } from './overflow-file.js';

const BATCH_SIZE = 2000;

/** Large items make a batch shorter, because Prisma keeps its latest queries' parameters in memory. */
const MAX_BATCH_LENGTH = 1024 * 1024;

/** Several million users fit, unless they have a lot of metadata. */
const MAX_BYTES_IN_MEMORY = 192 * 1024 * 1024;

/**
 * An append-only list that stores its items in compressed batches outside the JavaScript heap,
 * where they take a fifth of the memory. Batches beyond `maxBytesInMemory` go to a temporary file.
 * Items must be serialisable as JSON.
 */
export class CompressedList<Item> {
  length = 0;
  /** Each function returns one compressed batch. */
  private readonly stored: (() => Buffer)[] = [];
  private storedBytes = 0;
  private overflow: OverflowFile | undefined;
  private pending: Item[] = [];
  private pendingJson: string[] = [];
  private pendingLength = 0;

  constructor(private readonly maxBytesInMemory = MAX_BYTES_IN_MEMORY) {}

  push(item: Item): void {
    this.length++;
    const json = JSON.stringify(item);
    this.pending.push(item);
    this.pendingJson.push(json);
    this.pendingLength += json.length;
    if (this.pending.length < BATCH_SIZE && this.pendingLength < MAX_BATCH_LENGTH) return;
    this.store(deflateRawSync(`[${this.pendingJson.join()}]`, { level: 1 }));
    [this.pending, this.pendingJson, this.pendingLength] = [[], [], 0];
  }

  *batches(): Generator<Item[]> {
    for (const read of this.stored) yield JSON.parse(inflateRawSync(read()).toString()) as Item[];
    if (this.pending.length > 0) yield this.pending;
  }

  private store(batch: Buffer): void {
    this.storedBytes += batch.length;
    if (this.storedBytes <= this.maxBytesInMemory) this.stored.push(() => batch);
    else this.stored.push((this.overflow ??= new OverflowFile()).append(batch));
  }
}
