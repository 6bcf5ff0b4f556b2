// node copy-tenant.js DATA ID TENANTS TOKENS: fills the database of a stopped host, which has the tenant ID and one token
// of it, with copies of both up to those numbers. Like copy-plugin.js, it copies rows.
import { join } from 'node:path'
import Sqlite from 'libsql'

const [data, id, ...counts] = process.argv.slice(2)
const [tenants, tokens] = counts.map(Number)
const database = new Sqlite(join(data, 'bulkhead.db'))
const counter = (name) => `(SELECT value FROM counters WHERE name = '${name}')`

/** Adds copies 1 to `total - 1` of the table's one row. `changes` has the SQL for the columns that differ. */
function copy(table, total, changes) {
  const columns = database.prepare(`SELECT name FROM pragma_table_info('${table}')`).all()
  database.exec(`
    WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < ${total - 1})
    INSERT INTO ${table} SELECT ${columns.map(({ name }) => changes[name] ?? `"${name}"`).join(', ')} FROM ${table}, copies`)
}

const tenantId = `iif(n % ${tenants} = 0, '${id}', '${id}-' || (n % ${tenants}))`
const revision = `${counter('catalog')} + n`
copy('tenants', tenants, {
  id: tenantId,
  revision,
  record: `json_set(record, '$.id', ${tenantId}, '$.revision', ${revision})`,
})
copy('tenant_usage', tenants, { tenant: tenantId, plugins: 0, bytes: 0 })
const tokenId = `substr(id, 1, 12) || printf('%012x', n)`
copy('tokens', tokens, {
  id: tokenId,
  revision: `${counter('tokens')} + n`,
  tenant: tenantId,
  // Tabs part the fields. The first 89 characters are the id and the hash.
  fields: `${tokenId} || char(9) || lower(hex(randomblob(32)))
    || replace(substr(fields, 90), char(9) || tenant || char(9), char(9) || ${tenantId} || char(9))`,
})
database.exec(`
  UPDATE counters SET value = value + ${tenants - 1} WHERE name IN ('catalog', 'tenant_count');
  UPDATE counters SET value = value + ${tokens - 1} WHERE name IN ('tokens', 'token_count');
  PRAGMA wal_checkpoint(TRUNCATE)`)
