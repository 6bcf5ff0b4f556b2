export const MAX_OPEN_FILES = 1024
/**
 * For each direction of the channel. By default it holds three bodies of 64 KB, so that the host and the process keep
 * waiting for each other. The kernel doubles this, and lowers it to `net.core.wmem_max`.
 */
export const SEND_BUFFER_BYTES = 512 * 1024
/** With this argument in the place of an order, the launcher in Node prints `SystemFacts` as JSON. */
export const DESCRIBE_FLAG = '--describe'

/** `read` and `run` hold for a file, or for all that is under a folder. `write` is everything but running. */
export type Access = 'read' | 'run' | 'write'

export interface Grant {
  path: string
  access: Access
  /** Folders under `path` that it does not hold for. Neither does it for listing the folders on the way to them. */
  except?: string[]
}

/** What only a Node that has just started can find out. */
export interface SystemFacts {
  landlockAbi: number
  emptyDataBytes: number
  /** The binary, its loader and its libraries. */
  nodeGrants: Grant[]
}

/** How to confine one process. The launcher in Node gets this as JSON in its one argument. */
export interface LaunchOrder {
  /** The launcher refuses to go on under any other parent, for that means that this one has died. */
  parentPid?: number
  grants: Grant[]
  /** How far the data segment may grow beyond that of an empty Node. */
  dataBytes: number
  fileBytes: number
  subprocess: boolean
  /** For Node. */
  args: string[]
  /** For Node, besides the launcher's own environment. They come from the plugin, so they act only once it is confined. */
  env: Record<string, string>
}
