// `bulkhead-host`: the host, for use inside another program.
import { checkOptions } from './host/check-options.js'
import { createHost as startHost } from './host/create-host.js'
import type { HostOptions } from './host/options.js'

export type { HostOptions }

export interface Host extends AsyncDisposable {
  readonly gatewayUrl: string
  readonly adminUrl: string
  readonly adminToken: string
  /** Finishes the requests in flight and ends every plugin process. Calling it twice is harmless. */
  close(): Promise<void>
}

/** Starts a host in this process, and settles once both listeners take requests. It handles no signals. */
export async function createHost(options: HostOptions = {}): Promise<Host> {
  checkOptions(options)
  const { gatewayUrl, adminUrl, adminToken, close } = await startHost(options)
  return { gatewayUrl, adminUrl, adminToken, close, [Symbol.asyncDispose]: close }
}
