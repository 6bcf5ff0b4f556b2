import { MB } from '../contract/names.js'

export const MAX_PACKED_BYTES = 100 * MB
export const MAX_UNPACKED_BYTES = 500 * MB
/** Files and links. Directories are counted apart, against the same number. */
export const MAX_FILES = 50_000
export const MAX_PATH_BYTES = 1024
export const MAX_NAME_BYTES = 255
export const MAX_PATH_DEPTH = 64
export const MAX_LINK_CHAIN = 32
/** For each of bulkhead.json, package.json and the upload's `manifest` field. */
export const MAX_MANIFEST_BYTES = 1 * MB
