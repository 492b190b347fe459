// Keeps the return URL during a password reset. The emailed link opens in a new tab, which shares
// only localStorage with the tab that asked for it.

const KEY = 'sessiond.return';

/** A reset link works for 30 minutes, and its email may be delayed. */
const LIFETIME_MS = 60 * 60_000;

/** Replaces the saved URL, or removes it if `returnUrl` is null. */
export function saveReturnUrl(returnUrl: string | null): void {
  try {
    if (returnUrl) localStorage.setItem(KEY, JSON.stringify({ returnUrl, at: Date.now() }));
    else localStorage.removeItem(KEY);
  } catch {
    // If the browser blocks storage, the user ends up on their account page.
  }
}

/** The result is not validated. The login page validates it like any other return URL. */
export function savedReturnUrl(): string | null {
  try {
    const { returnUrl, at } = JSON.parse(localStorage.getItem(KEY) ?? '{}') as {
      returnUrl?: string;
      at?: number;
    };
    if (returnUrl && at && Date.now() - at < LIFETIME_MS) return returnUrl;
  } catch {
    // Blocked or unreadable storage counts as empty.
  }
  saveReturnUrl(null);
  return null;
}
