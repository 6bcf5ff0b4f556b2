import { type TSchema, Type } from '@sinclair/typebox'
import { ManifestSchema } from '../../contract/manifest.js'
import { NpmUploadSchema } from '../../contract/requests.js'
import { CLOSED } from '../../contract/schema.js'

export const EVENT_STREAM = 'text/event-stream'

export const BundleBytes = Type.Unsafe({
  contentMediaType: 'application/octet-stream',
  description: 'An archive or a single source file',
})

export const UPLOAD_BODIES: Record<string, TSchema> = {
  'multipart/form-data': Type.Object({ bundle: BundleBytes, manifest: Type.Optional(ManifestSchema) }, CLOSED),
  'application/octet-stream': BundleBytes,
  'application/json': NpmUploadSchema,
}

export function eventStreamOf(item: string): Record<string, TSchema> {
  const description = `With follow=true: Server-Sent Events, each with an id and one ${item} as JSON in data`
  return { [EVENT_STREAM]: Type.String({ description }) }
}
