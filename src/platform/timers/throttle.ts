/** Returns a function that calls `report` at most once in each interval, and drops the other calls. */
export function throttle<Args extends unknown[]>(
  intervalMs: number,
  report: (...args: Args) => void,
): (...args: Args) => void {
  let quietUntil = 0;
  return (...args) => {
    if (performance.now() < quietUntil) return;
    quietUntil = performance.now() + intervalMs;
    report(...args);
  };
}
