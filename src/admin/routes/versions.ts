import { Readable } from 'node:stream'
import { Type } from '@sinclair/typebox'
import { deleteVersion } from '../../catalog/releases.js'
import { PageOf } from '../../contract/schema.js'
import { VersionSchema } from '../../contract/status.js'
import type { VersionRecord } from '../../store/records.js'
import { type Admin, type AdminDeps, NameParams, NoContent, Paging, PluginName } from '../deps.js'
import { describeVersion } from '../describe.js'
import { BundleBytes } from '../openapi/media.js'
import { firstPage } from '../paging.js'

const VersionParams = Type.Object({ name: PluginName, version: Type.String() })

export function versionRoutes(app: Admin, { catalog, reconciler, store }: AdminDeps): void {
  app.get(
    '/plugins/:name/versions',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'listVersions',
        summary: "List a plugin's versions, newest first",
        params: NameParams,
        querystring: Type.Object(Paging),
        response: { 200: PageOf(VersionSchema) },
      },
    },
    async ({ params: { name }, query: { limit, cursor } }) => {
      const older = catalog.get(name).record.versions.filter((version) => !cursor || cursorOf(version) < cursor)
      older.sort((a, b) => (cursorOf(a) < cursorOf(b) ? 1 : -1))
      const { items, next } = firstPage(older, limit, cursorOf)
      return { items: items.map((version) => describeVersion(name, version)), next }
    },
  )

  app.get(
    '/plugins/:name/versions/:version',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'getVersion',
        summary: 'Show a version',
        params: VersionParams,
        response: { 200: VersionSchema },
      },
    },
    async ({ params: { name, version } }) => describeVersion(name, catalog.get(name).version(version)),
  )

  app.get(
    '/plugins/:name/versions/:version/bundle',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'downloadBundle',
        summary: 'Download a version as it was uploaded',
        media: { 'application/octet-stream': BundleBytes },
        params: VersionParams,
      },
    },
    async ({ params: { name, version } }, reply) => {
      const { source } = catalog.get(name).version(version)
      const filename = source.filename.replace(/[^\w.-]/g, '_')
      reply.headers({
        'Content-Type': 'application/octet-stream',
        'Content-Length': source.size,
        'Content-Disposition': `attachment; filename="${filename}"`,
      })
      return reply.send(Readable.from(store.blobs.read(source), { objectMode: false }))
    },
  )

  app.delete(
    '/plugins/:name/versions/:version',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'deleteVersion',
        summary: 'Delete a version that no alias names',
        params: VersionParams,
        response: { 204: NoContent },
      },
    },
    async ({ params: { name, version }, caller }, reply) => {
      await reconciler.unloaded(await catalog.change(name, (current) => deleteVersion(current, version), caller.id))
      return reply.code(204).send(null)
    },
  )
}

/** Still marks a place in the list after its own version has been deleted. */
function cursorOf({ createdAt, version }: VersionRecord): string {
  return `${createdAt}_${version.slice(0, 200).replace('+', '_')}`
}
