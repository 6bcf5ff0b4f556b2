// Reads how a pnpm, npm or Yarn workspace lies on disk. These functions take and give absolute paths.
import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs'
import { basename, dirname, join, relative, sep } from 'node:path'
import type { JsonObject } from '../../util/json/object.js'
import { isPackageName, objectOf } from '../npm/specs.js'
import { decodeText } from '../text.js'

/**
 * Where a bundle holds what was packed from the rest of its workspace. It is not under `node_modules`, since the
 * workspace's own packages are not there either, and may be TypeScript.
 */
export const COPY_FOLDER = '.bulkhead-workspace'

/** The nearest folder above `member` that declares a workspace. */
export function findWorkspaceRoot(member: string): string | undefined {
  const above = dirname(member)
  if (above === member) return undefined
  const declares = existsSync(join(above, 'pnpm-workspace.yaml')) || readPackage(above).workspaces !== undefined
  return declares ? above : findWorkspaceRoot(above)
}

/** Empty where package.json is missing or broken. */
export function readPackage(folder: string): JsonObject {
  try {
    return objectOf(JSON.parse(decodeText(readFileSync(join(folder, 'package.json'))) ?? ''))
  } catch {
    return {}
  }
}

/** The packages that a package.json needs at run time. */
export function neededBy({ dependencies, optionalDependencies, peerDependencies }: JsonObject): string[] {
  const all = { ...objectOf(dependencies), ...objectOf(optionalDependencies), ...objectOf(peerDependencies) }
  return Object.keys(all).filter(isPackageName)
}

/** Where Node finds the package `name` for code in `folder`, looking no higher than `root`. It may be a link. */
export function findInstalled(name: string, folder: string, root: string): string | undefined {
  const place = join(folder, 'node_modules', name)
  if (existsSync(place)) return place
  return folder === root || dirname(folder) === folder ? undefined : findInstalled(name, dirname(folder), root)
}

/** What a `node_modules` folder holds, as `name` or `@scope/name`. */
export function namesIn(modules: string): string[] {
  return listOrNothing(modules).flatMap((name) =>
    name.startsWith('@') ? listOrNothing(join(modules, name)).map((inner) => `${name}/${inner}`) : [name],
  )
}

/**
 * pnpm keeps a package at `node_modules/.pnpm/ID/node_modules/NAME`, with links to all that it needs beside it. For a
 * package in such a store, this gives that inner `node_modules`.
 */
export function storeFolderOf(folder: string): string | undefined {
  const modules = basename(dirname(folder)).startsWith('@') ? dirname(dirname(folder)) : dirname(folder)
  const [outer, store, , inner] = modules.split(sep).slice(-4)
  return outer === 'node_modules' && store?.startsWith('.') && inner === 'node_modules' ? modules : undefined
}

/** Whether a package manager put the package there, as opposed to its being one of the workspace's own. */
export function isInstalled(folder: string, root: string): boolean {
  return relative(root, folder).split(sep).includes('node_modules')
}

/** Undefined for a link that dangles or loops. */
export function realPathOf(path: string): string | undefined {
  try {
    return realpathSync.native(path)
  } catch {
    return undefined
  }
}

function listOrNothing(folder: string): string[] {
  try {
    return readdirSync(folder).sort()
  } catch {
    return []
  }
}
