// Classifies the errors that come from Prisma, the pg driver and PostgreSQL.
import { codeOf, describeError } from '#platform/errors.js';

// Prisma's codes for a connection that failed, and a transaction that timed out or deadlocked.
const PRISMA_CODES = /^(P10\d\d|P2024|P2028|P2034|P2037)$/;

// SQLSTATE: connection, read-only, login, no database, deadlock, resources, locks, shutdown, I/O.
const SQL_STATES = /^(08...|25006|25P03|28...|3D000|40...|53...|55...|57...|58...)$/;

const SOCKET_CODES =
  /^(ECONN\w+|EPIPE|ETIMEDOUT|ENOTFOUND|ENOENT|EAI_AGAIN|E(HOST|NET)(UNREACH|DOWN))$/;

// Certificate and TLS errors from OpenSSL and Node.
const TLS_CODES =
  /(^|_)(CERT|CRL)(_|$)|^(ERR_(TLS|SSL)|UNABLE_TO)_|^(INVALID_(CA|PURPOSE)|HOSTNAME_MISMATCH)$/;

const ADAPTER_KINDS = /^(DatabaseNotReachable|ConnectionClosed|SocketTimeout|TlsConnectionError)$/;

// These driver errors have no code.
const DRIVER_MESSAGES =
  /Connection terminated|timeout exceeded when|timeout expired|not queryable|SSL connection/;

const CONNECTION_FAILED = 'CONNECTION_FAILED';

/**
 * Any failure to get a usable connection. It has its own code because Prisma keeps only an error's
 * code and message.
 */
export class ConnectionFailure extends Error {
  readonly code = CONNECTION_FAILED;

  constructor(cause: unknown) {
    super(describeError(cause), { cause });
  }
}

interface Wrapped {
  message?: string;
  severity?: string;
  kind?: string;
  originalCode?: string;
  originalMessage?: string;
  cause?: unknown;
  meta?: { driverAdapterError?: unknown };
}

/** Returns the error and its chain of causes, including driver errors that Prisma has wrapped. */
export function causesOf(error: unknown): Wrapped[] {
  if (!(error instanceof Object)) return [];
  const wrapped: Wrapped = error;
  return [wrapped, ...causesOf(wrapped.meta?.driverAdapterError ?? wrapped.cause)];
}

/** Whether the database caused the error, rather than the request or a bug, so a retry may work. */
export function isTemporaryDatabaseError(error: unknown): boolean {
  return causesOf(error).some((cause) => {
    const code = cause.originalCode ?? codeOf(cause);
    return (
      code === CONNECTION_FAILED ||
      // A FATAL error closes the connection. A pooler also sends one when it has no free server
      // connection.
      cause.severity === 'FATAL' ||
      [PRISMA_CODES, SQL_STATES, SOCKET_CODES, TLS_CODES].some((pattern) => pattern.test(code)) ||
      ADAPTER_KINDS.test(cause.kind ?? '') ||
      DRIVER_MESSAGES.test(cause.message ?? '')
    );
  });
}

/**
 * Whether the transaction was aborted by a deadlock or a lock timeout, and so committed nothing.
 */
export const isLockContention = (error: unknown): boolean =>
  causesOf(error).some((cause) =>
    /^(40P01|55P03|P2034)$/.test(cause.originalCode ?? codeOf(cause)),
  );

export const isUniqueViolation = (error: unknown): boolean => codeOf(error) === 'P2002';

/** Whether the error is a violation of the unique index on this column. */
export const isDuplicateIn = (error: unknown, column: string): boolean =>
  causesOf(error).some(
    ({ originalCode, originalMessage }) =>
      originalCode === '23505' && originalMessage?.includes(column),
  );

/** Whether the error is a foreign key or NOT NULL violation on this column. */
export const isMissingParent = (error: unknown, column: string): boolean =>
  causesOf(error).some(
    ({ originalCode = '', originalMessage }) =>
      /^2350[23]$/.test(originalCode) && originalMessage?.includes(column),
  );
