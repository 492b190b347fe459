import type { Ruling } from './answers.js';
import { Line } from './line.js';
import type { Pending } from './pending.js';

// What sessiond takes in one call, less room for the position.
const MAX_QUESTIONS = 256;
const MAX_BYTES = 63 * 1024;

const encoder = new TextEncoder();

const bytesIn = (json: string): number =>
  /[^ -~]/.test(json) ? encoder.encode(json).length : json.length;

export interface Batch {
  /** Their answers are cached, and need only the call's news. */
  riders: Pending[];
  askers: Pending[];
  /** The askers' questions, as JSON. */
  questions: string[];
}

/** Those who wait for the next call. Each line has a share of it, so a flood fills only its own. */
export class WaitingRoom {
  readonly lines = {
    cached: new Line(),
    /** Watches, and riders whose answers were evicted. They have no address to take turns by. */
    rechecked: new Line(),
    known: new Line(),
    plausible: new Line(),
    odd: new Line(),
  };

  get isEmpty(): boolean {
    return Object.values(this.lines).every(({ isEmpty }) => isEmpty);
  }

  takeRiders(): Pending[] {
    const riders: Pending[] = [];
    this.lines.cached.takeWhile((pending) => riders.push(pending) > 0);
    return riders;
  }

  takeBatch(): Batch {
    const batch: Batch = { riders: this.takeRiders(), askers: [], questions: [] };
    let bytes = 0;
    const takeFrom = (line: Line, share: number): void => {
      const countLimit = Math.min(MAX_QUESTIONS, batch.askers.length + MAX_QUESTIONS * share);
      const byteLimit = Math.min(MAX_BYTES, bytes + MAX_BYTES * share);
      line.takeWhile((pending) => {
        const json = JSON.stringify(pending.question);
        const size = bytesIn(json) + ','.length;
        if (batch.askers.length + 1 > countLimit || bytes + size > byteLimit) return false;
        bytes += size;
        batch.askers.push(pending);
        batch.questions.push(json);
        return true;
      });
    };
    // First an equal share for each, then whatever room is left.
    const { rechecked, known, plausible, odd } = this.lines;
    const asking = [rechecked, known, plausible, odd].filter(({ isEmpty }) => !isEmpty);
    for (const share of [1 / asking.length, 1]) for (const line of asking) takeFrom(line, share);
    return batch;
  }

  refuseAll(ruling: Ruling): void {
    for (const line of Object.values(this.lines)) {
      line.takeWhile((pending) => {
        pending.refuse(ruling);
        return true;
      });
    }
  }
}
