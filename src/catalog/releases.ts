import { isDeepStrictEqual } from 'node:util'
import { BulkheadError } from '../contract/errors.js'
import { LIVE } from '../contract/names.js'
import type { Alias } from '../contract/status.js'
import type { VersionRecord } from '../store/records.js'
import { changeEvent } from './audit.js'
import type { Change, RecordDraft } from './change.js'
import { isAliasName } from './refs.js'

const MAX_ALIASES = 64
const MAX_HISTORY = 100

export function findVersion(plugin: RecordDraft, version: string): VersionRecord {
  const found = plugin.versions.find((candidate) => candidate.version === version)
  if (found) return found
  const { name } = plugin
  if (plugin.versions.length === 0) {
    const detail = `The plugin "${name}" has no version yet. Upload one with \`bulkhead deploy\` or POST /v1/plugins/${name}/versions.`
    throw new BulkheadError('NOT_FOUND', detail)
  }
  const detail = `The plugin "${name}" has no version or alias ${quote(version)}. GET /v1/plugins/${name}/versions lists its versions.`
  throw new BulkheadError('NOT_FOUND', detail)
}

export function findAlias(plugin: RecordDraft, name: string): Alias | undefined {
  return Object.hasOwn(plugin.aliases, name) ? plugin.aliases[name] : undefined
}

/** The versions that an alias names, canaries included. */
export function namedVersions(plugin: Pick<RecordDraft, 'aliases'>): Set<string> {
  const aliases = Object.values(plugin.aliases)
  return new Set(aliases.flatMap(({ version, canary }) => (canary ? [version, canary.version] : [version])))
}

/** Sets or removes an alias, and keeps `history` and `canarySince` in step with it. */
export function withAlias(plugin: RecordDraft, name: string, alias: Alias | undefined): RecordDraft {
  const before = findAlias(plugin, name)
  const aliases = { ...plugin.aliases }
  const canarySince = { ...plugin.canarySince }
  if (alias) aliases[name] = alias
  else delete aliases[name]
  if (alias?.canary === undefined) delete canarySince[name]
  else if (alias.canary.version !== before?.canary?.version) canarySince[name] = new Date().toISOString()
  const moves = name === LIVE && before !== undefined && before.version !== alias?.version
  const history = moves ? [...plugin.history, before.version].slice(-MAX_HISTORY) : plugin.history
  return { ...plugin, aliases, canarySince, history }
}

export function putAlias(plugin: RecordDraft, name: string, alias: Alias): Change | undefined {
  const { version, canary } = alias
  if (!isAliasName(name)) {
    const detail = `${quote(name)} cannot be an alias. Use up to 63 lower-case letters, digits and hyphens that start with a letter and do not read as a version or range, as "x" and "v1" do.`
    throw new BulkheadError('INVALID_REQUEST', detail)
  }
  if (canary?.version === version) {
    throw new BulkheadError('INVALID_REQUEST', 'The canary is the version that the alias names. Give another, or none.')
  }
  findVersion(plugin, version)
  if (canary) findVersion(plugin, canary.version)
  const before = findAlias(plugin, name)
  if (isDeepStrictEqual(before, alias)) return undefined
  if (before === undefined && Object.keys(plugin.aliases).length >= MAX_ALIASES) {
    throw new BulkheadError('CONFLICT', `"${plugin.name}" already has ${MAX_ALIASES} aliases. Delete some first.`)
  }
  const share = canary ? `, with ${canary.percent}% to the canary ${canary.version}` : ''
  const message = `Pointed ${name} at ${version}${share}`
  return {
    plugin: withAlias(plugin, name, alias),
    events: [{ type: 'deploy', plugin: plugin.name, version, alias: name, previous: before?.version ?? null, message }],
  }
}

export function deleteAlias(plugin: RecordDraft, name: string): Change {
  if (name === LIVE) {
    throw new BulkheadError('CONFLICT', 'The alias "live" cannot be deleted. Point it elsewhere, or stop the plugin.')
  }
  if (findAlias(plugin, name) === undefined) {
    throw new BulkheadError('NOT_FOUND', `"${plugin.name}" has no alias ${quote(name)}. Its status lists aliases.`)
  }
  const events = [changeEvent(plugin.name, 'alias', `Deleted the alias ${name}`, name)]
  return { plugin: withAlias(plugin, name, undefined), events }
}

export function rollBack(plugin: RecordDraft): Change {
  const previous = plugin.aliases[LIVE]?.version ?? null
  const stored = new Set(plugin.versions.map(({ version }) => version))
  const history = [...plugin.history]
  let version = history.pop()
  while (version !== undefined && (version === previous || !stored.has(version))) version = history.pop()
  if (version === undefined) {
    const detail = `"${plugin.name}" has no earlier version to go back to. PUT /v1/plugins/${plugin.name}/aliases/live names any version.`
    throw new BulkheadError('CONFLICT', detail)
  }
  const message = `Rolled back from ${previous} to ${version}`
  return {
    plugin: { ...withAlias(plugin, LIVE, { version }), history },
    events: [{ type: 'rollback', plugin: plugin.name, version, alias: LIVE, previous, message }],
  }
}

export function deleteVersion(plugin: RecordDraft, version: string): Change {
  const doomed = findVersion(plugin, version)
  for (const [name, alias] of Object.entries(plugin.aliases)) {
    if (alias.version !== version && alias.canary?.version !== version) continue
    throw new BulkheadError('CONFLICT', `The alias "${name}" names version ${version}. Point it elsewhere first.`)
  }
  const versions = plugin.versions.filter((other) => other !== doomed)
  // The number is free again, and a rollback must not reach other content that takes it.
  const history = plugin.history.filter((other) => other !== version)
  const event = { ...changeEvent(plugin.name, 'version', `Deleted the version ${version}`), version }
  return { plugin: { ...plugin, versions, history }, events: [event] }
}

/** Undefined when the plugin is in that state already. */
export function setStopped(plugin: RecordDraft, stopped: boolean): Change | undefined {
  if (plugin.stopped === stopped) return undefined
  const event = changeEvent(plugin.name, stopped ? 'stop' : 'start', `${stopped ? 'Stopped' : 'Started'} the plugin`)
  return { plugin: { ...plugin, stopped }, events: [event] }
}

function quote(text: string): string {
  return JSON.stringify(text.slice(0, 128))
}
