// The types of a plugin's default export.

export type PluginEnv = Record<string, string | undefined>

export interface PluginContext {
  readonly requestId: string
  /** What the gateway removed from the front of the path, such as `/p/hello`. */
  readonly basePath: string
  /** Holds a graceful stop until `work` has settled. */
  waitUntil(work: Promise<unknown>): void
}

/** A plugin's default export. */
export interface PluginModule {
  fetch?(request: Request, env: PluginEnv, ctx: PluginContext): Response | Promise<Response>
  /** Awaited before the first request. */
  start?(env: PluginEnv): unknown
  /** Called on a graceful stop. */
  stop?(): unknown
}
