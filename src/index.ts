// `bulkhead-host`: the host, for use inside another program.
import type { Client } from './client/index.js'
import { checkOptions } from './host/check-options.js'
import { createHost as startHost } from './host/create-host.js'
import type { HostOptions } from './host/options.js'

export { type FunctionCaller, type HostFunction, HostFunctionError } from './contract/hooks/host-function.js'
export type { Logger } from './contract/logger.js'
export type { HostOptions }

export interface Host extends AsyncDisposable {
  readonly gatewayUrl: string
  readonly adminUrl: string
  readonly adminToken: string
  /** A client with the admin token. Its `runHook` goes straight to the host, without HTTP. */
  readonly client: Client
  /** Finishes the requests in flight and ends every plugin process. Calling it twice is harmless. */
  close(): Promise<void>
}

/** Starts a host in this process, and settles once both listeners take requests. It handles no signals. */
export async function createHost(options: HostOptions = {}): Promise<Host> {
  checkOptions(options)
  const { gatewayUrl, adminUrl, adminToken, client, close } = await startHost(options)
  return { gatewayUrl, adminUrl, adminToken, client, close, [Symbol.asyncDispose]: close }
}
