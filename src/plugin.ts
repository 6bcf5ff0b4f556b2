// `bulkhead-host/plugin`: types only. Importing it also declares the `bulkhead` global.
export type { ManifestInput as Manifest } from './contract/manifest.js'
export type {
  BulkheadGlobal,
  Kv,
  KvErrorCode,
  KvList,
  KvListOptions,
  KvWriteOptions,
  PluginContext,
  PluginEnv,
  PluginModule,
} from './contract/plugin-api.js'
