import { queryOnce } from '../../support/postgres.js';

export interface View {
  comment: string;
  grants: string[];
  columns: { name: string; type: string; comment: string }[];
}

const VIEWS = `
  SELECT relname, obj_description(c.oid, 'pg_class') AS comment, relacl::text[] AS grants, (
    SELECT json_agg(json_build_object('name', attname, 'type', format_type(atttypid, atttypmod),
      'comment', col_description(c.oid, attnum)) ORDER BY attnum)
    FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0) AS columns
  FROM pg_class c WHERE relnamespace = 'charging'::regnamespace`;

/** The `charging` views, by name. */
export async function viewsOf(url: string): Promise<Record<string, View>> {
  const rows = await queryOnce(url, VIEWS);
  return Object.fromEntries(rows.map(({ relname, ...view }) => [relname, view]));
}

/** The rows of these views in these columns, in an order that only their content decides. */
export async function rowsOfViews(url: string, views: Record<string, View>) {
  const rows: Record<string, any[]> = {};
  for (const [view, { columns }] of Object.entries(views)) {
    const names = columns.map(({ name }) => `"${name}"`).join();
    rows[view] = await queryOnce(
      url,
      `SELECT * FROM (SELECT ${names} FROM charging.${view}) v ORDER BY v::text`,
    );
  }
  return rows;
}
