import multipart from '@fastify/multipart'
import { Type } from '@sinclair/typebox'
import { OneOf } from '../../contract/schema.js'
import { VersionSchema } from '../../contract/status.js'
import { TRUST_LEVELS } from '../../contract/trust.js'
import { type Admin, type AdminDeps, NameParams } from '../deps.js'
import { describeVersion } from '../describe.js'
import { hangUpSignal } from '../hang-up.js'
import { UPLOAD_BODIES } from '../openapi/media.js'
import { receiveBundle } from '../receive.js'

const UploadQuery = Type.Object({
  filename: Type.Optional(Type.String({ maxLength: 255, description: 'The name of a raw bundle' })),
  activate: Type.Boolean({ default: true }),
  bump: Type.Optional(Type.Boolean({ description: 'Take the next free version number if this one is taken' })),
  trust: Type.Optional(OneOf(TRUST_LEVELS)),
})

/** Needs a scope of its own, in which no body is parsed ahead of the route. */
export async function uploadRoutes(app: Admin, { deployer, catalog }: AdminDeps): Promise<void> {
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', (_request, _body, done) => done(null))
  await app.register(multipart)

  app.post(
    '/plugins/:name/versions',
    {
      config: { scope: 'deploy' },
      schema: {
        operationId: 'uploadVersion',
        summary: 'Upload a version',
        bodies: UPLOAD_BODIES,
        params: NameParams,
        querystring: UploadQuery,
        response: { 200: VersionSchema, 201: VersionSchema },
      },
    },
    async (request, reply) => {
      const { name } = request.params
      const { filename, activate, bump, trust } = request.query
      const { version, created, warnings } = await deployer.deploy({
        name,
        receive: (folder) => receiveBundle(request, filename, folder),
        activate,
        bump,
        trust,
        mayChangeTrust: request.caller.has('admin'),
        actor: request.caller.id,
        sender: request.caller.tenant,
        signal: hangUpSignal(reply),
      })
      const hooks = catalog.hooks.implementedBy(version.exports).map((hook) => hook.name)
      return reply.code(created ? 201 : 200).send({ ...describeVersion(name, version), hooks, warnings })
    },
  )
}
