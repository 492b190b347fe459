// Runs single statements directly on the driver, outside any transaction. Use these for a statement
// that runs so often that Prisma's overhead would slow down checks, which run on the same thread.

import type pg from 'pg';
import { sha256 } from '#platform/ids.js';
import type { Database } from './database.js';

type Driver = Pick<Database, 'pool' | 'connection'>;

/** A `Prisma.sql` template also has this shape. */
interface Statement {
  text: string;
  values: unknown[];
}

function run<Row extends pg.QueryResultRow>(
  { pool, connection }: Driver,
  { text, values }: Statement,
  isPrepared = connection.isDirect,
): Promise<pg.QueryResult<Row>> {
  return pool.query<Row>({
    name: isPrepared ? sha256(text) : undefined,
    text,
    // The driver would write a Date in this machine's time zone.
    values: values.map((value) => (value instanceof Date ? value.toISOString() : value)),
  });
}

/** Like `$executeRaw`. */
export const executeBare = async (driver: Driver, statement: Statement): Promise<number> =>
  (await run(driver, statement)).rowCount ?? 0;

/** Like `$queryRaw`. Select times as numbers, which the driver reads the same in any time zone. */
export const queryBare = async <Row extends pg.QueryResultRow>(
  driver: Driver,
  statement: Statement,
): Promise<Row[]> => (await run<Row>(driver, statement)).rows;

/**
 * Like `queryBare`, for a query whose best plan depends on its values or on a table's size. PostgreSQL may settle on one
 * plan for a prepared statement, but plans this one every time.
 */
export const queryUnprepared = async <Row extends pg.QueryResultRow>(
  driver: Driver,
  statement: Statement,
): Promise<Row[]> => (await run<Row>(driver, statement, false)).rows;

/**
 * A text array parameter whose length the planner cannot see. Otherwise PostgreSQL would plan the
 * statement again for every call, which can cost more than running it.
 */
export const textArray = (position: number): string => `(SELECT $${position}::text[])::text[]`;
