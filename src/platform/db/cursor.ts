import type pg from 'pg';

/** Reads a query's rows a batch at a time, inside the caller's transaction. */
export async function* batchesOf<Row extends pg.QueryResultRow>(
  client: pg.PoolClient,
  query: string,
  size: number,
): AsyncGenerator<Row[]> {
  await client.query(`DECLARE batch NO SCROLL CURSOR FOR ${query}`);
  for (;;) {
    const { rows } = await client.query<Row>(`FETCH ${size} FROM batch`);
    if (rows.length === 0) break;
    yield rows;
  }
  await client.query('CLOSE batch');
}
