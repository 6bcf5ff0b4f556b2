import { LazyRequest } from './lazy-request.js'
import { LazyResponse } from './lazy-response.js'
import { NativeRequest, NativeResponse } from './stand-in.js'

export function installStandIns(): void {
  const Request = new Proxy(NativeRequest, {
    construct: (target, args, newTarget) => Reflect.construct(target, args.map(LazyRequest.unwrap), newTarget),
  })
  const nativeFetch = globalThis.fetch
  const fetch: typeof nativeFetch = (input, init) => nativeFetch(LazyRequest.unwrap(input), init)
  NativeRequest.prototype.constructor = Request
  NativeResponse.prototype.constructor = LazyResponse
  Object.assign(globalThis, { Request, Response: LazyResponse, fetch })
}
