// What a load leaves in the database.

import { sql } from '../test/support/postgres.js';

export const showCount = (count) => count.toLocaleString('en');

/** Counts the rows of a table. `source` may end in a WHERE clause. */
export const countRows = async ({ DATABASE_URL }, source) =>
  (await sql(DATABASE_URL, `SELECT count(*)::int FROM ${source}`))[0].count;

/** The rows and bytes of each table. The bytes include indexes, but not the maps that a vacuum adds. */
async function measureTables({ DATABASE_URL }) {
  const tables = await sql(DATABASE_URL, 'SELECT relid::regclass AS name FROM pg_stat_user_tables');
  const selects = tables.map(
    ({ name }) => `SELECT '${name}' AS name, count(*)::float AS rows,
      (pg_relation_size('${name}') + pg_indexes_size('${name}'))::float AS bytes FROM ${name}`,
  );
  return sql(DATABASE_URL, `${selects.join(' UNION ALL ')} ORDER BY name`);
}

/** Makes each sample of `load` remark on how much the database has grown during all of them. */
export function watchingGrowth(env, load) {
  const total = { served: 0, rows: 0, bytes: 0 };
  return async (seconds) => {
    const before = await measureTables(env);
    const sample = await load(seconds);
    // Rows that housekeeping deletes from one table must not hide the growth of another.
    for (const [at, after] of (await measureTables(env)).entries()) {
      for (const field of ['rows', 'bytes'])
        total[field] += Math.max(0, after[field] - before[at][field]);
    }
    total.served += sample.served;
    const [served, rows, bytes] = Object.values(total).map(showCount);
    const remark = `${served} requests added ${rows} rows and ${bytes} bytes to the database (no rows${total.rows > 0 ? ': MISSED' : ''})`;
    return { ...sample, remark };
  };
}
