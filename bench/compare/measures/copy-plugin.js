// node copy-plugin.js DATA NAME COUNT: adds NAME-1 to NAME-COUNT to the database of a stopped host.
//
// That many uploads would take most of an hour, and a build's own modules move from commit to commit. So this copies
// rows, whatever their columns are. It is a program of its own because libsql holds the file until its process ends.
import { join } from 'node:path'
import Sqlite from 'libsql'

const [data, name, count] = process.argv.slice(2)
const database = new Sqlite(join(data, 'bulkhead.db'))

for (const table of ['plugins', 'versions']) {
  const columns = database.prepare(`SELECT name, type FROM pragma_table_info('${table}')`).all()
  const values = columns.map(({ name: column, type }) =>
    /text|char/i.test(type) ? `replace("${column}", '${name}', '${name}-' || n)` : `"${column}"`,
  )
  database.exec(`
    WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < ${Number(count)})
    INSERT INTO ${table} SELECT ${values.join(', ')} FROM ${table}, copies`)
}
// A host reads plugins in the order of their revisions, each of which it would have given out only once.
database.exec(`
  UPDATE plugins SET revision = revision + rowid;
  UPDATE counters SET value = (SELECT max(revision) FROM plugins) WHERE name = 'catalog';
  PRAGMA wal_checkpoint(TRUNCATE)`)
