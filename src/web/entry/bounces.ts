// An app that never gets its cookie sends the browser back here, and we would send it there for ever.

const KEY = 'sessiond.bounces';
const MAX_BOUNCES = 2;
const STRAIGHT_BACK_MS = 10_000;

interface Bounces {
  address: string;
  count: number;
  at: number;
}

/** Stores the next, and gives the last. A browser may refuse storage altogether. */
function swap(next: Bounces | null): Bounces | null {
  try {
    const last = sessionStorage.getItem(KEY);
    sessionStorage.setItem(KEY, JSON.stringify(next));
    return JSON.parse(last ?? 'null') as Bounces | null;
  } catch {
    return null;
  }
}

export const forgetBounces = (): void => void swap(null);

/** Counts one more trip to this address by a visitor who was already logged in. */
export function mayBounceTo(address: string): boolean {
  const [last, at] = [swap(null), Date.now()];
  const count = last?.address === address && at - last.at < STRAIGHT_BACK_MS ? last.count + 1 : 1;
  if (count > MAX_BOUNCES) return false;
  swap({ address, count, at });
  return true;
}
