// Estimates the server's time from its responses, because the browser's clock may be wrong.

let offsetMs = -Infinity;

/** A `Date` header is rounded down, and may come from a cache, so the latest estimate is the best. */
export function noteServerTime({ headers }: Response): void {
  const estimate = Date.parse(headers.get('Date') ?? '') - performance.now();
  if (estimate > offsetMs) offsetMs = estimate;
}

/** How long it is until a time that the server gave. Infinity if no response had a date. */
export const msUntil = (time: string): number => Date.parse(time) - offsetMs - performance.now();
