import { isDeepStrictEqual } from 'node:util'
import { BulkheadError } from '../contract/errors.js'
import { assertWhole, collectBlobs } from './blob-chunks.js'
import type { PluginRecord, VersionRecord } from './records.js'
import { type Queries, toKey } from './tables.js'

type Selection = [column: 'name', operator: '=', key: string] | [column: 'revision', operator: '>', revision: number]

export async function readPlugins(db: Queries, ...[column, operator, value]: Selection): Promise<PluginRecord[]> {
  const selected = db.selectFrom('plugins').where(column, operator, value)
  const [rows, versions] = await Promise.all([
    selected.select(['revision', 'record']).execute(),
    selected
      .innerJoin('versions', 'versions.plugin', 'plugins.name')
      .select(['versions.plugin', 'versions.record'])
      .orderBy('plugins.revision')
      .orderBy('versions.position')
      .execute(),
  ])
  const plugins = new Map<string, PluginRecord>()
  for (const row of rows) {
    const plugin: PluginRecord = JSON.parse(row.record)
    plugin.revision = Number(row.revision)
    plugin.versions = []
    plugins.set(toKey(plugin.name), plugin)
  }
  for (const row of versions) plugins.get(row.plugin)?.versions.push(JSON.parse(row.record))
  return [...plugins.values()]
}

export async function writePlugin(trx: Queries, { versions, revision, ...fields }: PluginRecord): Promise<void> {
  const name = toKey(fields.name)
  const columns = { revision, record: JSON.stringify(fields) }
  await trx
    .insertInto('plugins')
    .values({ name, ...columns })
    .onConflict((conflict) => conflict.column('name').doUpdateSet(columns))
    .execute()
  await writeVersions(trx, name, versions)
}

export async function deletePlugin(trx: Queries, name: string): Promise<void> {
  await writeVersions(trx, toKey(name), [])
  await trx.deleteFrom('plugins').where('name', '=', toKey(name)).execute()
}

/** Compares with the rows and not with the record that was read, which its user may have changed in place. */
async function writeVersions(trx: Queries, plugin: string, versions: VersionRecord[]): Promise<void> {
  const rows = await trx.selectFrom('versions').selectAll().where('plugin', '=', plugin).execute()
  const stored = new Map(rows.map((row) => [row.version, row.record]))
  const wanted = new Set(versions.map(({ version }) => toKey(version)))
  let position = rows.reduce((highest, row) => Math.max(highest, row.position), 0)
  for (const entry of versions) {
    const [version, record] = [toKey(entry.version), JSON.stringify(entry)]
    const before = stored.get(version)
    if (before !== undefined) {
      if (before === record || isDeepStrictEqual(JSON.parse(before), JSON.parse(record))) continue
      throw new BulkheadError('CONFLICT', `Version ${version} of ${plugin} exists and cannot change. Use a new number.`)
    }
    await assertWhole(trx, entry.archive)
    await assertWhole(trx, entry.source)
    const digests = { archive_digest: entry.archive.digest, source_digest: entry.source.digest }
    await trx
      .insertInto('versions')
      .values({ plugin, version, position: ++position, record, ...digests })
      .execute()
    stored.set(version, record)
  }
  const removed = rows.filter((row) => !wanted.has(row.version))
  for (const { version } of removed) {
    await trx.deleteFrom('versions').where('plugin', '=', plugin).where('version', '=', version).execute()
  }
  await collectBlobs(
    trx,
    removed.flatMap((row) => [row.archive_digest, row.source_digest]),
  )
}
