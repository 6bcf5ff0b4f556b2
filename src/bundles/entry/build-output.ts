// Projects whose server is made by a build of their own. Bulkhead never runs that build.
import { posix } from 'node:path'
import type { JsonObject } from '../../util/json/object.js'
import { locate } from '../steps/locate.js'
import { firstFile, withExtensions } from './spellings.js'
import { commandsOf } from './start-script.js'

/** Each output's entry, and a file that tells it from a folder which only has the same name. */
const OUTPUTS = [
  { entry: '.output/server/index.mjs', beside: '.output/server/index.mjs' },
  { entry: 'server/index.mjs', beside: 'nitro.json' },
  { entry: 'build/index.js', beside: 'build/handler.js' },
  { entry: 'dist/server/entry.mjs', beside: 'dist/server/entry.mjs' },
]

const COPY_ASSETS = 'copy .next/static to .next/standalone/.next/static and public to .next/standalone/public'

/** Known by a settings file or by the program of the `build` script. The first that fits counts. */
const PROJECTS = [
  {
    settings: ['next.config'],
    program: /^next$/,
    advice: `This is a Next.js project. Set output: 'standalone' in next.config, run "npm run build", ${COPY_ASSETS}, and deploy the folder .next/standalone`,
  },
  {
    settings: ['nuxt.config', 'nitro.config'],
    program: /^(nux[ti]|nitro|vinxi)$/,
    advice: 'This project has no .output/server/index.mjs yet. Run "npm run build", and deploy the folder .output',
  },
  {
    settings: ['svelte.config'],
    program: /^svelte-kit$/,
    advice:
      'This Svelte project has no build/index.js yet. Use @sveltejs/adapter-node, run "npm run build", and deploy again. For a site with no server, set "static" in bulkhead.json to the built folder',
  },
  {
    settings: ['astro.config'],
    program: /^astro$/,
    advice:
      'This Astro project has no dist/server/entry.mjs yet. Use @astrojs/node in its standalone mode, run "npm run build", and deploy again. For a site with no server, set "static": "dist" in bulkhead.json',
  },
  {
    settings: [],
    program: /^(vite|react-scripts|react-router|remix|ng|vue-cli-service|parcel|gatsby)$/,
    advice:
      'This project has to be built first. Run "npm run build", and in bulkhead.json set "static" to the built folder or "main" to the file that starts its server',
  },
]

export function builtEntry(folder: string): string | undefined {
  const present = OUTPUTS.filter(({ beside }) => locate(folder, beside) !== undefined)
  return firstFile(
    folder,
    present.map(({ entry }) => entry),
  )
}

/** What to do with a project whose sources cannot run as they are. Undefined for any other. */
export function buildAdvice(folder: string, pkg: JsonObject): string | undefined {
  const words = commandsOf(pkg, 'build').flat()
  return PROJECTS.find(
    ({ settings, program }) =>
      firstFile(folder, settings.flatMap(withExtensions)) !== undefined || words.some((word) => program.test(word)),
  )?.advice
}

/** Whether the entry is in an output that holds every package it needs, so that the project's own are of no use. */
export function isSelfContained(folder: string, entry: string): boolean {
  const has = (path: string): boolean => locate(folder, posix.join(posix.dirname(entry), path)) !== undefined
  if (/(^|\/)server\/index\.mjs$/.test(entry)) return has('../nitro.json')
  return entry.endsWith('.next/standalone/server.js') && has('node_modules')
}

/** Next.js leaves the browser's files out of its standalone folder, and its pages then come without scripts and styles. */
export function missingAssets(folder: string, entry: string): string | undefined {
  const has = (path: string): boolean => locate(folder, posix.join(posix.dirname(entry), path)) !== undefined
  if (posix.basename(entry) !== 'server.js' || !has('.next/BUILD_ID') || has('.next/static')) return undefined
  return `The bundle has no .next/static, so its pages' scripts and styles will answer 404. Unless a CDN serves them, ${COPY_ASSETS}, and deploy again.`
}
