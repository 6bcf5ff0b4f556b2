import { BulkheadError } from '../contract/errors.js'
import type { Address } from './address.js'

const LABEL = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/
const MAX_DOMAIN_LENGTH = 251

/** The domain under which each plugin has a host name of its own. */
export class Domain {
  readonly name: string
  private readonly hostPattern: RegExp

  /** Throws when `written` is not a DNS name. */
  constructor(written: string) {
    this.name = written.toLowerCase().replace(/\.$/, '')
    const labels = this.name.split('.')
    const isName = labels.every((label) => LABEL.test(label)) && !/(^|\.)\d+$/.test(this.name)
    if (!isName || this.name.length > MAX_DOMAIN_LENGTH) {
      throw new Error(
        `${JSON.stringify(written)} is no domain. Give a name as plugins.example.com, with no scheme, port or *.`,
      )
    }
    this.hostPattern = new RegExp(`^([^.]+)\\.${labels.join('\\.')}\\.?(?::\\d*)?$`, 'i')
  }

  /** Undefined when the host is not `NAME.DOMAIN`. Otherwise every path is that plugin's, so none shares its origin. */
  address(host: string, url: string): Address | undefined {
    const name = this.hostPattern.exec(host)?.[1]
    if (name === undefined) return undefined
    if (!url.startsWith('/')) {
      throw new BulkheadError('INVALID_REQUEST', 'The request target is not a path. Send one that starts with /.')
    }
    return { name: name.toLowerCase(), ref: undefined, prefix: '', rest: url }
  }
}
