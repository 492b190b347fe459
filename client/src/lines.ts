import { type Ruling, unavailable, UNREACHABLE } from './answers.js';
import { type Heard, MAX_KEPT_HEADER_LENGTH } from './cache.js';
import { now } from './clock.js';
import type { Question } from './questions.js';

// What sessiond takes in one call, less room for the position.
const MAX_QUESTIONS = 256;
const MAX_BYTES = 63 * 1024;

const MAX_LINE_LENGTH = 50_000;

// Leaves a busy process half a second of the five that are promised.
const PATIENCE_MS = 4500;

const OVERLOADED = unavailable('Too many checks are waiting.');

/** Decides only where a question waits, never its answer. */
const LOOKS_LIKE_TOKEN = /^(bearer )?[\w-]+\.[\w-]+\.[\w-]+$/i;

const encoder = new TextEncoder();

/** A question that any number of callers wait on. It gives up by itself. */
export class Pending {
  readonly heard: Promise<Heard>;
  private resolve!: (heard: Heard) => void;
  private readonly timer: ReturnType<typeof setTimeout>;

  constructor(
    readonly question: Question,
    onGivingUp: () => void,
  ) {
    this.heard = new Promise((resolve) => (this.resolve = resolve));
    this.timer = setTimeout(() => {
      onGivingUp();
      this.refuse(UNREACHABLE);
    }, PATIENCE_MS);
  }

  settle(heard: Heard): void {
    clearTimeout(this.timer);
    this.resolve(heard);
  }

  refuse(ruling: Ruling): void {
    this.settle({ ruling, askedAt: now() });
  }
}

type Line = Map<string, Pending>;

export interface Batch {
  /** Their answers are cached, and need only the call's news. */
  riders: Pending[];
  askers: Pending[];
  /** The askers' questions, as JSON. */
  questions: string[];
}

/**
 * The questions that wait for the next call. Tokens that have been live before, new ones and plain
 * junk have a line each, and a share of every call, so that a flood delays only its own kind.
 */
export class Lines {
  private readonly riders: Line = new Map();
  private readonly known: Line = new Map();
  private readonly unknown: Line = new Map();
  private readonly odd: Line = new Map();
  private readonly asking = [this.known, this.unknown, this.odd];
  /** Two generations, so that it stays bounded. Unlike the cache, it outlasts a change. */
  private seenLive = new Set<string>();
  private seenLiveBefore = new Set<string>();

  constructor(private readonly memorySize: number) {}

  get isEmpty(): boolean {
    return this.riders.size === 0 && this.asking.every(({ size }) => size === 0);
  }

  /** Callers share a question only until it is taken: its call may predate whoever comes later. */
  join(question: Question, isCached: boolean): Promise<Heard> {
    const line = isCached ? this.riders : this.lineOf(question);
    const key = `${question.query} ${question.authorization}`;
    const waiting = line.get(key);
    if (waiting) return waiting.heard;

    const pending: Pending = new Pending(
      question,
      () => line.get(key) === pending && line.delete(key),
    );
    if (line.size < MAX_LINE_LENGTH) line.set(key, pending);
    else pending.refuse(OVERLOADED);
    return pending.heard;
  }

  noteLive({ authorization }: Question): void {
    if (authorization.length > MAX_KEPT_HEADER_LENGTH) return;
    if (this.seenLive.add(authorization).size > this.memorySize)
      [this.seenLiveBefore, this.seenLive] = [this.seenLive, new Set()];
  }

  takeBatch(): Batch {
    const batch: Batch = { riders: [...this.riders.values()], askers: [], questions: [] };
    this.riders.clear();
    let bytes = 0;
    const takeFrom = (line: Line, share: number): void => {
      const countLimit = Math.min(MAX_QUESTIONS, batch.askers.length + MAX_QUESTIONS * share - 1);
      const byteLimit = Math.min(MAX_BYTES, bytes + MAX_BYTES * share);
      for (const [key, pending] of line) {
        const json = JSON.stringify(pending.question);
        const size = 1 + (/[^ -~]/.test(json) ? encoder.encode(json).length : json.length);
        if (batch.askers.length >= countLimit || bytes + size > byteLimit) return;
        bytes += size;
        batch.askers.push(pending);
        batch.questions.push(json);
        line.delete(key);
      }
    };
    // First an equal share for each, then whatever room is left.
    for (const share of [1 / this.asking.length, 1])
      for (const line of this.asking) takeFrom(line, share);
    return batch;
  }

  refuseAll(ruling: Ruling): void {
    for (const line of [this.riders, ...this.asking]) {
      for (const pending of line.values()) pending.refuse(ruling);
      line.clear();
    }
  }

  private lineOf({ authorization }: Question): Line {
    if (this.seenLive.has(authorization) || this.seenLiveBefore.has(authorization))
      return this.known;
    const isPlausible =
      authorization.length <= MAX_KEPT_HEADER_LENGTH && LOOKS_LIKE_TOKEN.test(authorization);
    return isPlausible ? this.unknown : this.odd;
  }
}
