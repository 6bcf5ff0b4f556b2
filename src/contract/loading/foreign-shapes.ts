/**
 * Code that was written to be called in another way than Bulkhead calls it. The runtime only names the kind, and the
 * host has the advice, so that no plugin's process has to load those texts.
 */
export type ForeignShape =
  | 'lambda'
  | 'azure'
  | 'methods'
  | 'pages'
  | 'named-listener'
  | 'named-fetch'
  | 'response-helpers'
  | 'fastify-plugin'
  | 'triggers'
  | 'default-object'

/** The code of a trial load's warning whose message is a `ForeignShape`, a space, and the name of the export. */
export type ForeignShapeCode = 'FOREIGN_SHAPE'

/** The code of the error of a plugin that has nothing to call. Its `cause` may have a message as above. */
export type NoHandlerCode = 'ERR_BULKHEAD_NO_HANDLER'
