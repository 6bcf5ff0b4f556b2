import type { Server as HttpServer } from 'node:http'
import Module from 'node:module'
import { Server } from 'node:net'
import { PRETEND_ADDRESS } from './virtual-socket.js'

const captured = new Set<HttpServer>()

/** The first HTTP server on which the plugin has called `listen`. One without a handler only probes for a port. */
export function listeningServer(): HttpServer | undefined {
  return [...captured].find((server) => server.listenerCount('request') + server.listenerCount('upgrade') > 0)
}

/** By shape, so that node:http need not be loaded. */
export function isHttpServer(value: unknown): value is HttpServer {
  return value instanceof Server && 'requestTimeout' in value
}

/** Makes `listen` on an HTTP server succeed without opening a port. */
export function captureListen(): void {
  const listen = Server.prototype.listen as (...args: unknown[]) => Server
  Server.prototype.listen = function (this: Server, ...args: unknown[]): Server {
    if (!isHttpServer(this)) return listen.apply(this, args)
    const [where] = args
    const port = Number((where as { port?: unknown } | undefined)?.port ?? where) || PRETEND_ADDRESS.port
    const callback = args.at(-1)
    captured.add(this)
    Object.defineProperty(this, 'listening', { value: true, configurable: true })
    this.address = (): typeof PRETEND_ADDRESS => ({ ...PRETEND_ADDRESS, port })
    this.close = (closed?: () => void): HttpServer => {
      Object.defineProperty(this, 'listening', { value: false })
      captured.delete(this)
      if (closed) this.once('close', closed)
      process.nextTick(() => this.emit('close'))
      return this
    }
    if (typeof callback === 'function') this.once('listening', callback as () => void)
    process.nextTick(() => this.emit('listening'))
    return this
  }
}

interface Compiling {
  _compile(source: string, filename: string, ...rest: unknown[]): unknown
}

/** Many servers listen only `if (require.main === module)`. A library's command line hides there too, and must not run. */
export function runAsMainIfServer(entry: string): void {
  const prototype = Module.prototype as unknown as Compiling
  const compile = prototype._compile
  prototype._compile = function (source, filename, ...rest): unknown {
    if (filename === entry && /\blisten\s*\(/.test(source)) Object.assign(process, { mainModule: this })
    return compile.call(this, source, filename, ...rest)
  }
}
