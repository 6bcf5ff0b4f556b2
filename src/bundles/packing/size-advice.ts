import { MB } from '../../contract/names.js'
import { quote } from '../errors.js'
import type { FolderEntry } from '../files.js'
import { MAX_LISTED } from './public-entries.js'

const MAX_NAMED = 3
/** A part with less of the bytes and of the files than this is not worth naming. */
const LEAST_SHARE = 0.05
const LAST_PACKAGE = /^(?:.*\/)?node_modules\/((?:@[^/]+\/)?[^/]+)\//

/** Projects whose build writes a small folder that runs by itself, by the name of their config file. */
const BUILD_OUTPUTS: [config: RegExp, advice: string][] = [
  [
    /^next\.config\.\w+$/,
    "This is a whole Next project. Set output: 'standalone' in its next.config, and deploy only what that builds:\n" +
      '  npx next build\n' +
      '  cp -r .next/static .next/standalone/.next/\n' +
      '  cp -r public .next/standalone/\n' +
      '  bulkhead deploy .next/standalone',
  ],
  [
    /^(nuxt|nitro)\.config\.\w+$/,
    'This is a whole Nuxt or Nitro project. Build it, and deploy only the output: bulkhead deploy .output --name NAME',
  ],
  [
    /^svelte\.config\.\w+$/,
    'This is a whole SvelteKit project. Build it with adapter-node, copy package.json into build, and deploy that folder.',
  ],
]
const WITHOUT_PACKAGES =
  'Deploy a copy without node_modules, and the host installs the "dependencies" of package.json. Or remove the ' +
  'packages for development first, with "npm prune --omit=dev" or "pnpm install --prod".'
const WITHOUT_DATA = 'Move those out of the folder, or deploy a folder that holds only the build output.'

interface Part {
  name: string
  bytes: number
  files: number
}

/** A few lines on what is large in a folder, and on what to deploy instead. */
export function sizeAdvice(entries: FolderEntry[]): string {
  const parts = largest(entries, (path) => path.split('/', 1)[0])
  const packages = largest(entries, (path) => LAST_PACKAGE.exec(path)?.[1])
  const counted = entries.length < MAX_LISTED ? '' : ` of the first ${(MAX_LISTED - 1).toLocaleString('en')} entries`
  const lines = [`Largest${counted}: ${parts.map(describe).join(', ')}.`]
  if (packages.length > 0) lines.push(`Largest packages: ${packages.map(describe).join(', ')}.`)
  const general = packages.length > 0 || parts[0]?.name === 'node_modules' ? WITHOUT_PACKAGES : WITHOUT_DATA
  return [...(parts.length > 0 ? lines : []), buildOutputAdvice(entries) ?? general].join('\n')
}

function buildOutputAdvice(entries: FolderEntry[]): string | undefined {
  const names = entries.flatMap(({ path }) => (path.includes('/') ? [] : [path]))
  // Next needs no config file. Its standalone output has a `.next` too, but beside server.js.
  if (names.includes('.next') && !names.includes('server.js')) names.push('next.config.js')
  const advice = BUILD_OUTPUTS.find(([config]) => names.some((name) => config.test(name)))?.[1]
  return advice && names.includes('bulkhead.json') ? `${advice}\nCopy bulkhead.json into that folder first.` : advice
}

function largest(entries: FolderEntry[], partOf: (path: string) => string | undefined): Part[] {
  const parts = new Map<string, Part>()
  let allBytes = 1
  for (const entry of entries) {
    const bytes = entry.kind === 'file' ? entry.size : 0
    allBytes += bytes
    const name = partOf(entry.path)
    if (name === undefined) continue
    const part = parts.get(name) ?? { name, bytes: 0, files: 0 }
    part.bytes += bytes
    part.files++
    parts.set(name, part)
  }
  // A handful of files is never the trouble, even where it is all of them.
  const shareOf = ({ bytes, files }: Part): number => Math.max(bytes / allBytes, files / MAX_LISTED)
  const notable = [...parts.values()].filter((part) => shareOf(part) >= LEAST_SHARE)
  return notable.sort((a, b) => shareOf(b) - shareOf(a)).slice(0, MAX_NAMED)
}

function describe({ name, bytes, files }: Part): string {
  const count = files < 1000 ? '' : `, ${files.toLocaleString('en')} files and folders`
  return `${quote(name)} (${Math.round(bytes / MB)} MB${count})`
}
