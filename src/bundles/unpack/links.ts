import { invalidEntry } from '../errors.js'
import { MAX_LINK_CHAIN } from '../limits.js'
import { strayLinkRemedy } from './entry-path.js'
import type { DirectoryNode, FileNode, LinkNode } from './tree.js'

interface Resolution {
  /** Undefined when the link dangles. */
  node: DirectoryNode | FileNode | undefined
  linksFollowed: number
}

/**
 * Resolves each link as the kernel would, refusing one that leaves `root` or loops, and gives those that lead
 * somewhere. One that dangles is dropped: a file added later could otherwise be written through it, or redirect it.
 */
export function checkLinks(links: LinkNode[], root: DirectoryNode): LinkNode[] {
  const known = new Map<LinkNode, Resolution>()

  function resolve(link: LinkNode, depth: number): Resolution {
    if (depth > MAX_LINK_CHAIN) throw endless(link)
    const resolution = known.get(link) ?? follow(link, depth)
    if (resolution.linksFollowed > MAX_LINK_CHAIN) throw endless(link)
    known.set(link, resolution)
    return resolution
  }

  function follow(link: LinkNode, depth: number): Resolution {
    let node: Resolution['node'] = link.parent
    let linksFollowed = 1
    for (const segment of link.target.split('/')) {
      if (node?.kind !== 'directory') return { node: undefined, linksFollowed }
      if (segment === '..') {
        if (node === root)
          throw invalidEntry(link.path, `is a link that leaves the bundle; ${strayLinkRemedy(link.path)}`)
        node = node.parent
      } else if (segment !== '' && segment !== '.') {
        const child = node.children.get(segment)
        const next: Resolution = child?.kind === 'link' ? resolve(child, depth + 1) : { node: child, linksFollowed: 0 }
        node = next.node
        linksFollowed += next.linksFollowed
      }
    }
    return { node, linksFollowed }
  }

  return links.filter((link) => resolve(link, 1).node !== undefined)
}

function endless(link: LinkNode): Error {
  return invalidEntry(link.path, `is a link that loops, or passes through over ${MAX_LINK_CHAIN} links; remove it`)
}
