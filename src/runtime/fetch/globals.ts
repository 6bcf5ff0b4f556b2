import { onBuiltinLoad } from '../on-builtin-load.js'
import { LazyResponse } from './lazy-response.js'
import { CAN_DEFER, natives, onNativesLoaded } from './natives.js'
import { constructRequest, fetch } from './outgoing.js'

/** With `deferred`, Node's own classes are loaded only when the plugin first needs them. */
export function installStandIns(deferred: boolean): void {
  onNativesLoaded(({ Request: NativeRequest, Response: NativeResponse }) => {
    const Request = new Proxy(NativeRequest, {
      construct: (_, args, newTarget) => constructRequest(args, newTarget as typeof NativeRequest),
    })
    NativeRequest.prototype.constructor = Request
    NativeResponse.prototype.constructor = LazyResponse
    if (Object.getOwnPropertyDescriptor(globalThis, 'Request')?.set === setRequest) setRequest(Request)
  })
  // The bundler may have renamed it.
  Object.defineProperty(fetch, 'name', { value: 'fetch' })
  Object.defineProperty(globalThis, 'Request', { get: () => natives().Request.prototype.constructor, set: setRequest })
  Object.assign(globalThis, { Response: LazyResponse, fetch })
  // Node may load them for itself, as `fetch` and `WebAssembly.compileStreaming` do.
  if (deferred && CAN_DEFER) onBuiltinLoad(['internal/deps/undici/undici'], natives)
  else natives()
}

function setRequest(value: unknown): void {
  Object.defineProperty(globalThis, 'Request', { value, writable: true })
}
