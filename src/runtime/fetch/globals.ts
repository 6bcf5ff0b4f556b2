import { LazyResponse } from './lazy-response.js'
import { constructRequest, fetch } from './outgoing.js'
import { NativeRequest, NativeResponse } from './stand-in.js'

export function installStandIns(): void {
  const Request = new Proxy(NativeRequest, {
    construct: (_, args, newTarget) => constructRequest(args, newTarget as typeof NativeRequest),
  })
  NativeRequest.prototype.constructor = Request
  NativeResponse.prototype.constructor = LazyResponse
  // The bundler may have renamed it.
  Object.defineProperty(fetch, 'name', { value: 'fetch' })
  Object.assign(globalThis, { Request, Response: LazyResponse, fetch })
}
