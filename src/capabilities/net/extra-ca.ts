import { readFileSync } from 'node:fs'
import { messageOf } from '../../contract/errors.js'
import type { Logger } from '../../contract/logger.js'

/** They travel in the load order, which is one frame and holds the plugin's config too. */
const MAX_BYTES = 384 * 1024
const CERTIFICATE = /-----BEGIN CERTIFICATE-----[A-Za-z0-9+/=\s]+-----END CERTIFICATE-----/g

/** Gives the certificates of a PEM file and nothing else of it, since such a file may hold a key too. */
export function readExtraCa(file: string | undefined, log: Logger): string | undefined {
  if (!file) return undefined
  try {
    const pem = readFileSync(file, 'latin1').match(CERTIFICATE)?.join('\n')
    if (pem === undefined) throw new Error('it holds no certificate')
    if (pem.length > MAX_BYTES) throw new Error(`its certificates take over ${MAX_BYTES} bytes`)
    return pem
  } catch (error) {
    log.warn({ file, error: messageOf(error) }, 'NODE_EXTRA_CA_CERTS is not passed on to plugins')
    return undefined
  }
}
