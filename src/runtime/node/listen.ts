import type { Server as HttpServer } from 'node:http'
import Module from 'node:module'
import { type AddressInfo, type ListenOptions, Server } from 'node:net'
import { PRETEND_ADDRESS } from './handleless-socket.js'

const captured = new Set<HttpServer>()
let onListen: ((server: HttpServer) => void) | undefined

/** The first HTTP server on which the plugin has called `listen`. One without a handler only probes for a port. */
export function listeningServer(): HttpServer | undefined {
  return [...captured].find(hasHandler)
}

export function listeningPorts(): number[] {
  return [...captured].filter(hasHandler).map(portOf)
}

function hasHandler(server: HttpServer): boolean {
  return server.listenerCount('request') + server.listenerCount('upgrade') > 0
}

export function serverOnPort(port: number): HttpServer | undefined {
  return [...captured].find((server) => portOf(server) === port)
}

/** Calls `listener` when a server takes the port of `server` after that has closed. Only the last listener is kept. */
export function onPortTakenOver(server: HttpServer, listener: (successor: HttpServer) => void): void {
  const port = portOf(server)
  onListen = (other): void => {
    if (!server.listening && portOf(other) === port) listener(other)
  }
}

function portOf(server: HttpServer): number {
  return (server.address() as AddressInfo).port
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
    const options = (typeof where === 'object' && where !== null ? where : { port: where }) as ListenOptions
    const callback = args.at(-1)
    captured.add(this)
    giveHandle(this, Number(options.port) || PRETEND_ADDRESS.port)
    onListen?.(this)
    options.signal?.addEventListener('abort', () => this.close(), { once: true })
    if (typeof callback === 'function') this.once('listening', callback as () => void)
    process.nextTick(() => this.listening && this.emit('listening'))
    return this
  }
}

/** For a server that was exported instead. The app did not ask it to listen, so only Node's own listener hears of it. */
export function listenSilently(server: HttpServer): void {
  giveHandle(server, PRETEND_ADDRESS.port)
  // `close`, `closeIdleConnections` and `closeAllConnections` find the sockets in a list that this listener makes.
  const track = server.listeners('listening').find(({ name }) => name === 'setupConnectionsTracking')
  track?.call(server)
}

/** With something in the place of its handle, Node's own `listening`, `address`, `close` and `unref` work. */
function giveHandle(server: HttpServer, port: number): void {
  const _handle = {
    getsockname(address: object): number {
      Object.assign(address, PRETEND_ADDRESS, { port })
      return 0
    },
    close: (): boolean => captured.delete(server),
    ref(): void {},
    unref(): void {},
  }
  Object.assign(server, { _handle })
}

interface Compiling {
  _compile(source: string, filename: string, ...rest: unknown[]): unknown
}

/** Many servers listen only `if (require.main === module)`. A library's command line hides there too, and must not run. */
export function makeMainIfServer(module: object, source: string): void {
  if (/\blisten\s*\(/.test(source)) Object.assign(process, { mainModule: module })
}

/** For a CommonJS entry that is imported. */
export function runAsMainIfServer(entry: string): void {
  const prototype = Module.prototype as unknown as Compiling
  const compile = prototype._compile
  prototype._compile = function (source, filename, ...rest): unknown {
    if (filename === entry) makeMainIfServer(this, source)
    return compile.call(this, source, filename, ...rest)
  }
}
