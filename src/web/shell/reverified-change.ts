// Sends one change that needs reverification, and opens the reverification window if it applies.

import { Cancelled } from '../api/errors.js';
import { type AnyOptions, hasCode, isOutcomeUnknown } from '../api/request.js';
import type { BodyOf, OptionsArgs, ResponseOf, Route } from '../api/types.js';
import { noteWindowEnd, openWindow, windowEnd, windowSeconds } from './reverification-window.js';
import { hasFactor, requestWithSession, usesPassword, viewer } from './viewer.js';

/** The routes whose body takes a password or a second factor. */
export type ReverifiedRoute = {
  [R in Route]: 'password' | '2fa' extends keyof BodyOf<R> ? R : never;
}[Exclude<Route, 'POST /api/login'>];

export type RequestArgs<R extends ReverifiedRoute> = [route: R, ...options: OptionsArgs<R>];

/** The fields that reverification adds to a body. They are the same on all of those routes. */
export type Credentials = Pick<BodyOf<ReverifiedRoute>, 'password' | '2fa'>;

const STAFF_ROUTE =
  / \/api\/(users(\/{uid}.*)?|(killswitches|clients|invitations|providers|webhooks)(\/.*)?)$/;

/** What the server answers to a change without credentials, once the window has ended. */
export const asksForPassword = (error: unknown): boolean =>
  hasCode(error, 'MISSING_FIELDS_ERROR') && error.body.fields.includes('password');

const isChallenge = (error: unknown): boolean =>
  hasCode(error, 'SECOND_FACTOR_CHALLENGE_REQUIRED_ERROR');

export class ReverifiedChange<R extends ReverifiedRoute> {
  /** The length of the window that reverifying will open. Null if no window covers this change. */
  windowSeconds: number | null;

  private readonly route: R;
  private readonly options: AnyOptions;
  /** The token of the challenge that opens the window. Any other is for the change itself. */
  private windowChallenge?: string;

  constructor([route, options]: RequestArgs<R>) {
    this.route = route;
    this.options = options ?? {};
    const isOwnAccount = ['me', viewer.get()?.id ?? ''].includes(this.options.params?.uid ?? '-');
    this.windowSeconds = STAFF_ROUTE.test(route) && !isOwnAccount ? windowSeconds.get() : null;
  }

  /** Whether an open window lets this change be sent without credentials. */
  get isCovered(): boolean {
    return this.windowSeconds !== null && windowEnd.get() !== null;
  }

  /**
   * If a second factor is needed, or the viewer has no password, this throws an error that contains a
   * challenge. Call it only once the user has confirmed the change: even with no credentials, a
   * window that another tab has opened lets it through.
   */
  async send(credentials: Credentials = {}): Promise<ResponseOf<R>> {
    const { password, '2fa': answer } = credentials;
    if (!answer && this.windowSeconds !== null) return this.sendAndOpenWindow({ password });
    if (!answer || answer.token !== this.windowChallenge) return this.request(credentials);
    await openWindow(credentials);
    return this.request({});
  }

  /**
   * The change goes first, because its route rejects invalid input before it asks for a code. If it
   * does ask, the input is fine, and the code is better used on the window.
   */
  private async sendAndOpenWindow(credentials: Credentials): Promise<ResponseOf<R>> {
    this.windowChallenge = undefined;
    let result: ResponseOf<R>;
    try {
      result = await this.request(credentials);
    } catch (error) {
      if (!isChallenge(error)) throw error;
      await openWindow(credentials).catch((windowError: unknown) => {
        if (windowError instanceof Cancelled) throw windowError;
        // If there can be no window, the change's own challenge still works.
        if (!hasCode(windowError, 'SECOND_FACTOR_CHALLENGE_REQUIRED_ERROR')) throw error;
        this.windowChallenge = windowError.body.token;
        throw windowError;
      });
      return this.request({});
    }
    // The viewer has no second factor, so the change has been made, whatever becomes of the window.
    if (credentials.password) await openWindow(credentials).catch(() => undefined);
    return result;
  }

  private async request(credentials: Credentials): Promise<ResponseOf<R>> {
    const isBare = !credentials.password && !credentials['2fa'];
    const mayBeCovered = this.windowSeconds !== null;
    const options = { ...this.options, body: { ...this.options.body, ...credentials } };
    try {
      return await requestWithSession(this.route, ...([options] as OptionsArgs<R>));
    } catch (error) {
      if (mayBeCovered && isBare && (asksForPassword(error) || isChallenge(error))) {
        noteWindowEnd(null);
        // A window that was opened for this very change did not help, so another would not either.
        if (this.windowChallenge) this.windowSeconds = null;
      }
      // A request that can only have got a challenge has changed nothing.
      const isFirstStep = isBare
        ? !mayBeCovered && !usesPassword.get()
        : Boolean(credentials.password) && hasFactor.get();
      if (isOutcomeUnknown(error) && isFirstStep) throw error.failure;
      throw error;
    }
  }
}
