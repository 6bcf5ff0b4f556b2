import { CallExchange } from './call-exchange.js'

/** The call that creates a leased object. It may go only to a process whose place the plugin may keep. */
export class ObjectCreation extends CallExchange {}
