// Which requests to a registry may carry the host's credentials.
import type { JoinedPolicy } from '../../contract/tenants/joined-policy.js'

export type PackageLists = JoinedPolicy['packages']

/** Folders that name no scope and no tarball, and hide nothing behind an escape. */
const PLAIN_FOLDERS = /^(\/\w[\w.~-]*)*\/$/

/** Letter case counts, so a name that a registry takes for another gains nothing. */
export function mayUseCredentials(name: string, lists: PackageLists): boolean {
  const matches = (pattern: string): boolean =>
    pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern
  return lists.every((list) => list.some(matches))
}

/** Whoever publishes a package may be able to choose its tarball's URL, and so name that of another package. */
export function isOwnTarball(url: URL, registry: URL, name: string, version: string): boolean {
  const path = url.pathname.replace(/%2f/gi, '/').replaceAll('%40', '@')
  const hash = /\/([0-9a-f]+)$/.exec(path)?.[1] ?? ''
  const endings = [
    `${name}/-/${name.split('/').at(-1)}-${version}.tgz`,
    `${name}/-/${name}-${version}.tgz`,
    `download/${name}/${version}/${hash}`,
  ]
  const isAtRoot = (folders: string): boolean => folders === registry.pathname || PLAIN_FOLDERS.test(folders)
  return url.search === '' && endings.some((ending) => path.endsWith(ending) && isAtRoot(path.slice(0, -ending.length)))
}
