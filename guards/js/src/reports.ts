const REPORT_INTERVAL_MS = 10_000;

const toConsole = ({ message }: Error): void => console.error(`sessiond-client: ${message}`);

/**
 * Wraps `onError` so that it receives each distinct message at most once in each interval. An
 * outage would otherwise report many failures a second.
 */
export function createReporter(
  onError: (error: Error) => unknown = toConsole,
): (error: Error) => void {
  let reported = new Set<string>();
  let sinceMs = -Infinity;
  return (error) => {
    if (performance.now() - sinceMs >= REPORT_INTERVAL_MS)
      [reported, sinceMs] = [new Set(), performance.now()];
    if (reported.has(error.message)) return;
    reported.add(error.message);
    // A broken logger must not stop the checks, whether it throws or rejects.
    new Promise((resolve) => resolve(onError(error))).catch(() => toConsole(error));
  };
}
