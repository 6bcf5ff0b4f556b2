/** Few enough that the statements which SQLite keeps prepared stay small. */
const ROWS_PER_STATEMENT = 100

export function* inStatements<T>(rows: T[]): Generator<T[]> {
  for (let start = 0; start < rows.length; start += ROWS_PER_STATEMENT)
    yield rows.slice(start, start + ROWS_PER_STATEMENT)
}
