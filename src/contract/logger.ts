type Log = (fields: object, message: string) => void

/** The part of a pino logger that the host's parts use. */
export interface Logger {
  debug: Log
  info: Log
  warn: Log
  error: Log
}
