/** What has been unpacked, held in memory so that no check has to ask the disk or follow a real link. */
export type TreeNode = DirectoryNode | FileNode | LinkNode

export interface DirectoryNode {
  kind: 'directory'
  /** Relative to the folder being written, and empty for that folder. */
  path: string
  parent: DirectoryNode | undefined
  children: Map<string, TreeNode>
}

export interface FileNode {
  kind: 'file'
  path: string
  size: number
  executable: boolean
}

export interface LinkNode {
  kind: 'link'
  path: string
  parent: DirectoryNode
  target: string
}

export function findNode(from: DirectoryNode, segments: string[]): TreeNode | undefined {
  let node: TreeNode | undefined = from
  for (const segment of segments) node = node?.kind === 'directory' ? node.children.get(segment) : undefined
  return node
}
