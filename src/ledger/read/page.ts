export interface Page<Item, Cursor> {
  readonly items: Item[];
  /** Where the next page starts; null on the last. */
  readonly next: Cursor | null;
}

/** Makes a page of rows that were read with a limit one higher than the page's. */
export function pageOf<Row, Cursor>(
  rows: Row[],
  limit: number,
  cursorOf: (last: Row) => Cursor,
): Page<Row, Cursor> {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { items: rows.slice(0, limit), next: last === undefined ? null : cursorOf(last) };
}
