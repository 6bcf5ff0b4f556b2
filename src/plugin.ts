// `bulkhead-host/plugin`: types only. Importing it also declares the `bulkhead` global.
export type { ManifestInput as Manifest } from './contract/manifest.js'
export type {
  BulkheadGlobal,
  HostFunctionErrorCode,
  Kv,
  KvErrorCode,
  KvList,
  KvListOptions,
  KvWriteOptions,
} from './contract/plugin-api/global.js'
export type { PluginContext, PluginEnv, PluginModule } from './contract/plugin-api/module.js'
