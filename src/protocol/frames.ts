/**
 * A frame is a type (1 byte), an id (4), a payload length (4) and the payload; numbers are little-endian.
 * No type is an ASCII character, 0 or 255, so most stray writes show in their first byte.
 */
export const HEADER_BYTES = 9
export const MAX_PAYLOAD_BYTES = 1024 * 1024
export const PROTOCOL_VERSION = 1

export const CHANNEL_FD = 3
export const MARKER_FD = 4

/** Ids from here up name what the plugin opened; those below, what the host opened. */
export const FIRST_PLUGIN_ID = 2 ** 31

export const Frame = {
  // Host to plugin
  /** A `LoadOrder`. */
  Load: 0xa0,
  /** With id 1, asks for a `SelfUsage` in the answer. */
  Ping: 0xa1,
  Stop: 0xa2,
  /** Asks for a garbage collection, so that garbage is not mistaken for use. */
  Collect: 0xa3,
  /** A request head with no body to follow. */
  Request: 0xa4,
  RequestWithBody: 0xa5,
  /** A request head; after a 101 answer, `Data` carries the raw connection. */
  Upgrade: 0xa6,
  /** The caller has hung up, and the exchange goes on. The payload is 1 if the caller may well be reading still. */
  HangUp: 0x9f,
  /** An exchange with no head, whose body is a `CallOrder`. */
  Call: 0xa7,
  /** The `HostCallResult` of the `HostCall` with the same id. */
  HostCallResult: 0xa8,

  // Both ways
  Data: 0xa9,
  End: 0xaa,
  /** Lets the other side send this many more bytes of `Data`. */
  Credit: 0xab,
  Cancel: 0xac,

  // Plugin to host
  /** The id is the protocol version. */
  Hello: 0xad,
  /** A `LoadReport`. */
  Loaded: 0xae,
  /** A `ThrownError`. */
  LoadFailed: 0xaf,
  Pong: 0xb0,
  /** A whole response: head length (4 bytes), head, body. */
  Response: 0xb1,
  /** A response head, with the body to follow as `Data`. */
  Head: 0xb2,
  /** A `ThrownError` that ends the exchange. */
  Failed: 0xb3,
  /** A `ThrownError` that ends nothing; the id is the request on whose behalf it was thrown, or 0. */
  Thrown: 0xb4,
  /** A `ThrownError` that says why the process is about to end; the id as for `Thrown`. */
  FatalError: 0xb5,
  /** A `HostCall`, for something that only the host can do. */
  HostCall: 0xb6,
  /** Work that outlives its request has begun. The id is the request's, and the payload a `JobKind`. */
  JobStarted: 0xb7,
  JobEnded: 0xb8,
  /** A Node HTTP server that was not listening at `Loaded` serves the requests from now on. */
  NodeStyle: 0xb9,
} as const

export type FrameType = (typeof Frame)[keyof typeof Frame]

export function isFrameType(byte: number): byte is FrameType {
  return byte >= Frame.HangUp && byte <= Frame.NodeStyle
}
