// For the command line alone. A host follows no link out of a bundle, be it an upload or a watched folder.
import { realpathSync } from 'node:fs'
import type { Warning } from '../../contract/status.js'
import { isWithin } from '../../util/is-within.js'
import { quote } from '../errors.js'
import type { FolderEntry } from '../files.js'
import { isPackageName, objectOf } from '../npm/specs.js'
import { canonical, isAbsolute } from '../unpack/entry-path.js'
import { WorkspaceCopy } from './workspace-copy.js'
import { findInstalled, findWorkspaceRoot, isInstalled, readPackage, realPathOf } from './workspace-layout.js'

const MAX_NAMED = 5

export interface WorkspaceOptions {
  /** Also where the host would accept the folder as it is, and install its dependencies from the registry. */
  packHoisted?: boolean
  secretFiles: string[]
}

export interface WithWorkspace {
  entries: FolderEntry[]
  /** The folders of the workspace's other packages that are among the entries. */
  siblings: string[]
  warnings: Warning[]
}

/**
 * Completes the entries of a workspace's member with the packages that it uses from outside its folder. Unasked, that
 * happens only where a host is sure to refuse the folder as it is, so that any other keeps its digest.
 */
export function addWorkspacePackages(folder: string, entries: FolderEntry[], options: WorkspaceOptions): WithWorkspace {
  const member = realpathSync.native(folder)
  const root = findWorkspaceRoot(member) ?? member
  const dependencies = objectOf(readPackage(member).dependencies)
  const leaving = entries.filter(isLeavingPackageLink)
  const hostInstalls = !entries.some(({ kind, path }) => kind !== 'directory' && /^node_modules(\/|$)/.test(path))
  const isUnpublished =
    hostInstalls && Object.values(dependencies).some((spec) => /^(workspace|catalog):/.test(`${spec}`))
  if (leaving.length === 0 && !isUnpublished && !options.packHoisted) {
    const missed = Object.keys(dependencies).filter((name) => {
      const place = isPackageName(name) ? findInstalled(name, member, root) : undefined
      if (place === undefined || isWithin(place, member)) return false
      return !hostInstalls || !isInstalled(realPathOf(place) ?? place, root)
    })
    return { entries, siblings: [], warnings: missed.length === 0 ? [] : [hoisted(missed, hostInstalls)] }
  }
  const copy = new WorkspaceCopy(member, root, entries, options.secretFiles)
  for (const { path } of leaving) copy.follow(path)
  return { entries: copy.finish(), siblings: copy.siblings, warnings: [] }
}

/** Goes by the link's text alone, as the host does: a link that leaves the folder and comes back has left it. */
function isLeavingPackageLink(entry: FolderEntry): boolean {
  if (entry.kind !== 'link' || !/(^|\/)node_modules\//.test(entry.path)) return false
  const target = canonical(entry.target)
  const stepsUp = /^(\.\.(\/|$))*/.exec(target)?.[0].split('..').length ?? 1
  return isAbsolute(target) || stepsUp > entry.path.split('/').length
}

function hoisted(names: string[], hostInstalls: boolean): Warning {
  const list = `${names.slice(0, MAX_NAMED).map(quote).join(', ')}${names.length > MAX_NAMED ? ' and more' : ''}`
  const effect = hostInstalls
    ? "The host will look in its registry instead, and not use your workspace's code."
    : 'The host installs nothing for a folder that has a node_modules of its own, so importing them will fail.'
  const message = `These dependencies are in the workspace's node_modules, above this folder, and are not packed: ${list}. ${effect} Add --pack-hoisted to pack them.`
  return { code: 'HOISTED_DEPENDENCIES', message }
}
