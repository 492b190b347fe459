const MAX_IDLE_IN_TRANSACTION_MS = 60_000;

/**
 * The PostgreSQL settings that sessiond depends on. They override the defaults of the server, the
 * database and the database role.
 */
function requiredSettings(timeoutMs: number): Record<string, string> {
  const statementTimeout = `'${Math.round(timeoutMs * 0.9)}'`;
  return {
    // A statement that waited for a user's row lock must see what the lock's holder committed.
    default_transaction_isolation: `'read committed'`,
    DateStyle: `'ISO, MDY'`,
    // A migration compares the names of functions as text.
    quote_all_identifiers: `'off'`,
    // Compiling a query takes about 100 ms, which is longer than ours take to run.
    jit: `'off'`,
    // A confirmed revocation must survive a crash. Any setting stronger than `off` is kept.
    synchronous_commit: `coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'local')`,
    // These two timeouts clean up after lost clients. A backend does not notice a disconnection
    // while it waits for a lock, and keeps holding the locks of a client that has stopped
    // responding.
    statement_timeout: statementTimeout,
    idle_in_transaction_session_timeout: `'${Math.min(timeoutMs, MAX_IDLE_IN_TRANSACTION_MS)}'`,
    // The statement timeout does not cover a commit, which takes the change log's lock.
    lock_timeout: statementTimeout,
  };
}

/** Returns one statement that applies all of the settings to the session or the transaction. */
export function settingsStatement(
  appliesTo: 'session' | 'transaction',
  timeoutMs: number,
  isReadOnly: boolean,
): string {
  const readOnly =
    appliesTo === 'session' ? 'default_transaction_read_only' : 'transaction_read_only';
  const settings = { ...requiredSettings(timeoutMs), ...(isReadOnly && { [readOnly]: `'on'` }) };
  const calls = Object.entries(settings).map(
    ([name, value]) => `set_config('${name}', ${value}, ${String(appliesTo === 'transaction')})`,
  );
  return `SELECT ${calls.join(', ')}`;
}
