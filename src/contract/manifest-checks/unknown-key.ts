import { InstancesSchema, LimitsSchema, ManifestSchema, PermissionsSchema } from '../manifest.js'
import { show } from './faults.js'

export const KNOWN_KEYS = {
  '': Object.keys(ManifestSchema.properties),
  limits: Object.keys(LimitsSchema.properties),
  instances: Object.keys(InstancesSchema.properties),
  permissions: Object.keys(PermissionsSchema.properties),
}
/** The empty name is the top of the manifest. */
export type Section = keyof typeof KNOWN_KEYS

const ALL_KEYS = Object.entries(KNOWN_KEYS).flatMap(([section, keys]) => keys.map((key) => ({ section, key })))

/** What people bring from package.json and from other hosts' manifests. No spelling leads from these to the remedy. */
const ADVICE: [keys: RegExp, advice: string][] = [
  [
    /^(authors?|contributors|licen[cs]e|homepage|repository|bugs|keywords|private|type|engines|scripts|(dev|peer|optional)?dependencies)$/,
    'It belongs in package.json; move it there.',
  ],
  [
    /^secrets?$/,
    'Secrets stay out of the bundle: remove it, and set each one with `bulkhead secret set NAME KEY` or PUT /v1/plugins/NAME/secrets/KEY.',
  ],
  [/^trust$/, 'The operator sets the trust level: remove it, and upload with `--trust LEVEL` or ?trust=LEVEL.'],
  [/^port$/, 'A plugin opens no port, and is reached at /p/NAME; remove it.'],
  [/^(entry|entrypoint|script|start)$/, 'Name the entry file with "main".'],
  [/^(environment|vars|variables)$/, 'Put variables under "env".'],
  [/^(public|assets)$/, 'Name a folder of static files with "static".'],
  [/^(crons?|triggers)$/, 'Write "schedules": [{ "cron": "0 2 * * *", "export": "report" }].'],
  [/^(basepath|baseurl)$/, 'For an app built with the base path /p/NAME, write "prefix": "keep".'],
]

export function describeUnknownKey(section: Section, written: string): string {
  const unknown = written.slice(0, 80)
  const lower = unknown.toLowerCase()
  const nearest = nearestKey(section, lower)
  const known = KNOWN_KEYS[section].join(', ')
  const advice =
    ADVICE.find(([keys]) => keys.test(lower))?.[1] ??
    (nearest ? `Did you mean "${nearest}"?` : `Remove it. The keys ${section ? `of ${section} ` : ''}are ${known}.`)
  return `Unknown manifest key ${show(pathOf(section, unknown))}. ${advice}`
}

/** A key under the wrong section is as common as a misspelt one, so every section is searched. */
function nearestKey(section: Section, unknown: string): string | undefined {
  const close = ALL_KEYS.flatMap((known) => {
    const key = known.key.toLowerCase()
    const distance = editDistance(unknown, key)
    const sameStart = Math.min(unknown.length, key.length) >= 3 && (key.startsWith(unknown) || unknown.startsWith(key))
    if (!sameStart && distance > Math.ceil(Math.max(unknown.length, key.length) / 4)) return []
    return { path: pathOf(known.section, known.key), cost: distance + (known.section === section ? 0 : 1.5) }
  })
  return close.sort((a, b) => a.cost - b.cost)[0]?.path
}

function pathOf(section: string, key: string): string {
  return section === '' ? key : `${section}.${key}`
}

/** Two neighbours that changed places count as one edit. */
function editDistance(from: string, to: string): number {
  const rows = [Array.from({ length: to.length + 1 }, (_, index) => index)]
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Number.POSITIVE_INFINITY
  for (let i = 1; i <= from.length; i++) {
    const row = [i]
    rows.push(row)
    for (let j = 1; j <= to.length; j++) {
      const swapped = from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1]
      const replace = at(i - 1, j - 1) + (from[i - 1] === to[j - 1] ? 0 : 1)
      row.push(Math.min(at(i, j - 1) + 1, at(i - 1, j) + 1, replace, swapped ? at(i - 2, j - 2) + 1 : replace))
    }
  }
  return at(from.length, to.length)
}
