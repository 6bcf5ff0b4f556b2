export const PLUGIN_NAME = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/
export const ALIAS_NAME = /^[a-z][a-z0-9-]{0,62}$/
export const ENV_KEY = /^[A-Za-z_][A-Za-z0-9_]{0,127}$/

export const LIVE = 'live'
/** Stands for the plugin in the events of evaluated source. No real plugin can have this name. */
export const EVAL_PLUGIN = '_eval'
/** Stands for the plugin in an event that is about no plugin. No real plugin can have this name either. */
export const HOST_PLUGIN = '_host'
/** Holds `FILE.map` for each compiled FILE of a bundle, where a map beside it would be in the way of code that lists folders. */
export const MAPS_FOLDER = '.bulkhead-maps'
export const MB = 1024 * 1024

/** Turns a file or package name into a plugin name, or gives undefined when nothing usable is left. */
export function toPluginName(text: string): string | undefined {
  const name = text
    .toLowerCase()
    .replace(/^@[^/]*\//, '')
    .replace(/\.(tar\.gz|tgz|tar|zip|[cm]?[jt]s)$/, '')
    .replace(/[^a-z0-9]+/g, '-')
    .slice(0, 63)
    .replace(/^-|-$/g, '')
  return PLUGIN_NAME.test(name) ? name : undefined
}
