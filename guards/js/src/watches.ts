import { isTemporaryFailure, type Refusal, toAnswer } from './answers.js';
import type { TimedDecision } from './cache.js';
import type { GuardChecker } from './checker.js';
import { now, repeatInBackground } from './clock.js';
import type { Question } from './questions.js';
import type { Choice } from './sso-cookies.js';

const INTERVAL_MS = 250;
const UNREACHABLE_AFTER_MS = 5000;

// The guard's estimate of the expiry time is slightly early, so wait for sessiond to confirm it.
const EXPIRY_GRACE_MS = 500;

const MESSAGES = {
  revoked: 'The token has lost its access.',
  expired: 'The token has expired.',
  unreachable: `sessiond has not responded for ${UNREACHABLE_AFTER_MS / 1000} seconds.`,
  closed: 'The guard has been closed.',
};

/** The `reason` of a watch that has aborted. Its `code` says why. */
export class WatchEnded extends Error {
  override readonly name = 'WatchEnded';

  constructor(
    readonly code: keyof typeof MESSAGES,
    /** The result that `verify` would now return, if sessiond has rejected the token. */
    readonly answer?: Refusal,
  ) {
    super(MESSAGES[code]);
  }
}

/** A signal that aborts when the watched token is no longer accepted. */
export interface Watch extends AbortSignal {
  /** Stops watching without aborting the signal. Call it when the stream ends. */
  stop(): void;
}

/** The times are on the monotonic clock, so that setting the wall clock does not end a stream. */
interface Watched {
  /** For a browser request, this is unknown until the guard has chosen one of its cookies. */
  question?: Question;
  choose?: () => Promise<Choice>;
  controller: AbortController;
  confirmedAtMs: number;
  expiresAtMs: number;
  wasAccepted: boolean;
  isChecking: boolean;
}

/** Checks each watched token a few times a second. With a lease, the checks share one call. */
export class Watches {
  private readonly all = new Set<Watched>();
  private stopTimer: (() => void) | undefined;
  private isClosed = false;

  constructor(private readonly checker: GuardChecker) {}

  add(question: Question): Watch {
    return this.start({ question });
  }

  /** Checks a whole browser request, and then watches only the credential that decided it. */
  addRequest(choose: () => Promise<Choice>): Watch {
    return this.start({ choose });
  }

  close(): void {
    this.isClosed = true;
    for (const watched of this.all) this.end(watched, new WatchEnded('closed'));
  }

  private start(subject: Pick<Watched, 'question' | 'choose'>): Watch {
    const watched: Watched = {
      ...subject,
      controller: new AbortController(),
      confirmedAtMs: performance.now(),
      expiresAtMs: Infinity,
      wasAccepted: false,
      isChecking: false,
    };
    this.all.add(watched);
    this.stopTimer ??= repeatInBackground(INTERVAL_MS, () => this.pollAll());
    if (this.isClosed) this.end(watched, new WatchEnded('closed'));
    else this.ask(watched);
    return Object.assign(watched.controller.signal, { stop: () => this.remove(watched) });
  }

  private pollAll(): void {
    const nowMs = performance.now();
    // Start no checks while earlier ones are in progress. Otherwise the calls might never pause,
    // which would keep the process running.
    const isBusy = [...this.all].some(({ wasAccepted, isChecking }) => wasAccepted && isChecking);
    for (const watched of this.all) {
      if (nowMs >= watched.expiresAtMs + EXPIRY_GRACE_MS)
        this.end(watched, new WatchEnded('expired'));
      else if (nowMs - watched.confirmedAtMs >= UNREACHABLE_AFTER_MS)
        this.end(watched, new WatchEnded('unreachable'));
      else if (!isBusy && !watched.isChecking) this.ask(watched);
    }
  }

  private ask(watched: Watched): void {
    watched.isChecking = true;
    const { question } = watched;
    if (!question) {
      void watched.choose?.().then((choice) => this.handleChoice(watched, choice));
      return;
    }
    // A recheck of an accepted token delays all the other watches (see `pollAll`), so it uses a
    // queue that a flood of invalid tokens cannot fill.
    const isRecheck = watched.wasAccepted || this.checker.wasValid(question);
    void this.checker
      .ask(question, () => 'watches', isRecheck)
      .then((result) => this.handleResult(watched, result));
  }

  private handleChoice(watched: Watched, { decision, question }: Choice): void {
    if (decision.status !== 200 || !question) {
      this.handleResult(watched, { decision, requestedAt: now() });
      return;
    }
    watched.question = question;
    this.ask(watched);
  }

  private handleResult(watched: Watched, { decision, requestedAt }: TimedDecision): void {
    watched.isChecking = false;
    if (isTemporaryFailure(decision)) return;
    const nowMs = performance.now();
    if (decision.session)
      watched.expiresAtMs = requestedAt.monotonicMs + decision.session.expiresInMs;
    if (decision.status === 200) {
      watched.confirmedAtMs = nowMs;
      watched.wasAccepted = true;
      return;
    }
    const code = nowMs >= watched.expiresAtMs ? 'expired' : 'revoked';
    this.end(watched, new WatchEnded(code, toAnswer(decision) as Refusal));
  }

  private end(watched: Watched, reason: WatchEnded): void {
    if (!this.all.has(watched)) return;
    this.remove(watched);
    watched.controller.abort(reason);
  }

  private remove(watched: Watched): void {
    this.all.delete(watched);
    if (this.all.size > 0) return;
    this.stopTimer?.();
    this.stopTimer = undefined;
  }
}
