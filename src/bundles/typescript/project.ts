// The bundle's own TypeScript files, whether or not anything imports them.
import { join } from 'node:path'
import { readHead, walk } from '../files.js'
import { isTypeScript } from '../steps/typescript-resolve.js'
import { decodeText } from '../text.js'
import type { TsConfig } from './config.js'
import { isSelected } from './file-selection.js'

const DECLARATION = /\.d\.[cm]?ts$/
const TEST = /[.-](spec|test)\.[cm]?tsx?$|(^|\/)__(tests|mocks)__\/|^(tests?|e2e)\//
const SAMPLE_BYTES = 8192

export interface Project {
  folder: string
  entry: string
  /** Leaves out `node_modules`, hidden folders and the `static` folder, whose files are served as they are. */
  sources: string[]
  declarations: string[]
}

export function listProject(folder: string, entry: string, staticFolder: string | null): Project {
  const project: Project = { folder, entry, sources: [], declarations: [] }
  const skip = (name: string, path: string): boolean =>
    name === 'node_modules' || name.startsWith('.') || path === staticFolder || staticFolder === '.'
  for (const { kind, path } of walk(folder, skip)) {
    if (kind !== 'file') continue
    if (DECLARATION.test(path)) project.declarations.push(path)
    // ".ts" is also the extension of MPEG video.
    else if (isTypeScript(path) && decodeText(readHead(join(folder, path), SAMPLE_BYTES)) !== undefined) {
      project.sources.push(path)
    }
  }
  return project
}

/** The files that tsc would compile, without the tests. */
export function selectedSources({ sources }: Project, { selection }: TsConfig): string[] {
  return sources.filter((path) => isSelected(selection, path) && !TEST.test(path))
}
