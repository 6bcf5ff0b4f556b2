import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { BulkheadError } from '../../contract/errors.js'
import type { Manifest, ManifestInput } from '../../contract/manifest.js'
import type { ManifestFaults } from '../../contract/manifest-checks/faults.js'
import { MB } from '../../contract/names.js'
import { resolveManifest } from '../../contract/resolve-manifest.js'
import { isObject, type JsonObject } from '../../util/json/object.js'
import { cronFault, isTimeZone } from '../../util/time/cron.js'
import { quote } from '../errors.js'
import { MAX_MANIFEST_BYTES } from '../limits.js'
import { decodeText } from '../text.js'
import type { BuildJob, Draft } from '../types.js'
import { parseObject } from './json.js'
import { insidePath, locate } from './locate.js'
import { normaliseVersion } from './version-number.js'

const OVERLAY = "The upload's manifest field"
const MAX_DESCRIPTION_LENGTH = 2000

export function parseOverlay(text: string | undefined): JsonObject {
  if (text === undefined || text.trim() === '') return {}
  checkSize(Buffer.byteLength(text), OVERLAY)
  return parseObject(text.replace(/^\ufeff/, ''), OVERLAY, 'jsonc')
}

export function readPackageJson(folder: string): JsonObject {
  return readObject(folder, 'package.json', 'json') ?? {}
}

export function readManifest(
  folder: string,
  pkg: JsonObject,
  overlay: JsonObject,
  { ceilings, policy }: Pick<BuildJob, 'ceilings' | 'policy'>,
): Pick<Draft, 'manifest' | 'written'> {
  const own = readObject(folder, 'bulkhead.json', 'jsonc') ?? pkg.bulkhead ?? {}
  if (!isObject(own)) throw invalid('The "bulkhead" key of package.json must be a JSON object')
  const input = { ...packageFallbacks(pkg), ...overlaid(own, overlay) }
  const refine = (manifest: Manifest, faults: ManifestFaults): Manifest => {
    const { version, static: assets } = manifest
    checkScheduleTimes(manifest, faults)
    return {
      ...manifest,
      version: version === undefined ? undefined : faults.attempt(() => normaliseVersion(version)),
      static: assets === null ? null : (faults.attempt(() => findStaticFolder(folder, assets)) ?? null),
    }
  }
  const manifest = resolveManifest(input, ceilings, { refine, policyCeilings: policy?.ceilings })
  const { limits, instances } = input as ManifestInput
  return { manifest, written: { ...limits, ...instances } }
}

function checkScheduleTimes({ schedules = [] }: Manifest, faults: ManifestFaults): void {
  for (const [index, { cron, timezone }] of schedules.entries()) {
    const fault = cronFault(cron, Date.now())
    if (fault) faults.add(`schedules[${index}].cron is ${quote(cron)}: ${fault}`)
    if (isTimeZone(timezone)) continue
    faults.add(`schedules[${index}].timezone is ${quote(timezone)}; name a zone such as "UTC" or "Europe/Berlin"`)
  }
}

function readObject(folder: string, name: string, dialect: 'json' | 'jsonc'): JsonObject | undefined {
  const stats = locate(folder, name)?.stats
  if (!stats) return undefined
  if (!stats.isFile()) throw invalid(`${name} is a folder; make it a file or remove it`)
  checkSize(stats.size, name)
  const text = decodeText(readFileSync(join(folder, name)))
  if (text === undefined) throw invalid(`${name} is binary data; save it as UTF-8 text`)
  return parseObject(text, name, dialect)
}

function packageFallbacks({ version, description }: JsonObject): JsonObject {
  return {
    version: version === '' || version === null ? undefined : version,
    description:
      typeof description === 'string'
        ? description.slice(0, MAX_DESCRIPTION_LENGTH).replaceAll('\0', '') || undefined
        : undefined,
  }
}

function overlaid(base: JsonObject, overlay: JsonObject): JsonObject {
  const merged = Object.entries(overlay).map(([key, value]) => {
    const section = base[key]
    return [key, isObject(section) && isObject(value) ? { ...section, ...value } : value]
  })
  return { ...base, ...Object.fromEntries(merged) }
}

function findStaticFolder(folder: string, written: string): string {
  // An empty path would mean the root, and so publish the plugin's source by accident.
  const found = written === '' ? undefined : locate(folder, insidePath(written, 'static'))
  if (found?.stats.isDirectory()) return found.path
  throw invalid(`static is ${quote(written)}, which is not a folder of the bundle; add the folder or remove the key`)
}

function checkSize(bytes: number, label: string): void {
  if (bytes > MAX_MANIFEST_BYTES) throw invalid(`${label} is over ${MAX_MANIFEST_BYTES / MB} MB; make it smaller`)
}

function invalid(detail: string): BulkheadError {
  return new BulkheadError('INVALID_MANIFEST', detail)
}
