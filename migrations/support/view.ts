// Released migrations call this, so what it writes must never change.
export type ViewColumn = readonly [name: string, expression: string, comment: string];

export interface View {
  readonly name: string;
  readonly comment: string;
  readonly columns: readonly ViewColumn[];
  /** All that follows the select list. */
  readonly from: string;
}

const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** The SQL that makes a view in the `charging` schema, with a comment on every column. */
export function createView({ name, comment, columns, from }: View): string {
  return [
    `CREATE VIEW charging.${name} AS
     SELECT ${columns.map(([column, expression]) => `${expression} AS "${column}"`).join(', ')}
     FROM ${from}`,
    `COMMENT ON VIEW charging.${name} IS ${literal(comment)}`,
    ...columns.map(
      ([column, , text]) => `COMMENT ON COLUMN charging.${name}."${column}" IS ${literal(text)}`,
    ),
  ].join(';\n');
}

/** A JSON list of strings as `text[]`. Stored JSON leaves out lists that are empty. */
export function texts(json: string): string {
  return `ARRAY(SELECT json_array_elements_text(${json}))`;
}
