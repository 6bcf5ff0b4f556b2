// The clients of wire.js send `Connection: close`, which the fast lane leaves to Node's parser. These reach the lane.
import * as wire from './wire.js'

const keptAlive = (options) => ({ ...options, headers: { connection: 'keep-alive', ...options?.headers } })

export const open = (url, path, options) => wire.open(url, path, keptAlive(options))
export const send = (url, path, options) => wire.send(url, path, keptAlive(options))
