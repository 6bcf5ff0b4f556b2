import { Type } from '@sinclair/typebox'
import {
  DEFAULT_LEASE_MS,
  LeaseSchema,
  MethodRequestSchema,
  MethodResultSchema,
  ObjectRequestSchema,
  RenewRequestSchema,
} from '../../contract/calls.js'
import { argumentsOf } from '../../invoke/arguments.js'
import { type Admin, type AdminDeps, MemberName, NameAndRef, NoContent, splitRef } from '../deps.js'

const Id = Type.String({ maxLength: 200 })
const IdParams = Type.Object({ id: Id })
const config = { scope: 'invoke' } as const

export function objectRoutes(app: Admin, { cluster, invoker }: AdminDeps): void {
  app.post(
    '/plugins/:name/objects',
    {
      config,
      schema: {
        operationId: 'createObject',
        summary: 'Create a leased object',
        params: Type.Object({ name: NameAndRef }),
        body: ObjectRequestSchema,
        response: { 201: LeaseSchema },
      },
    },
    async ({ params, body, caller }, reply) => {
      const { leaseMs = DEFAULT_LEASE_MS } = body
      const given = argumentsOf(body)
      return reply.code(201).send(await invoker.createObject(caller, splitRef(params.name), body.class, given, leaseMs))
    },
  )

  app.post(
    '/objects/:id/call/:method',
    {
      config,
      schema: {
        operationId: 'callObject',
        summary: "Call an object's method or read its property, and renew its lease",
        params: Type.Object({ id: Id, method: MemberName }),
        body: MethodRequestSchema,
        response: { 200: MethodResultSchema },
      },
    },
    ({ params, body, caller }) =>
      cluster.on(invoker.admitMethod(caller, params.id), 'useObject', {
        id: params.id,
        member: params.method,
        args: body.args ?? [],
        undefinedArgs: body.undefinedArgs,
        context: body.context,
      }),
  )

  app.post(
    '/objects/:id/renew',
    {
      config,
      schema: {
        operationId: 'renewObject',
        summary: "Renew an object's lease",
        params: IdParams,
        body: RenewRequestSchema,
        response: { 200: LeaseSchema },
      },
    },
    ({ params, body, caller }) =>
      cluster.on(invoker.admitObject(caller, params.id), 'renewObject', { ...params, ...body }),
  )

  app.delete(
    '/objects/:id',
    {
      config,
      schema: {
        operationId: 'releaseObject',
        summary: 'Release an object',
        params: IdParams,
        response: { 204: NoContent },
      },
    },
    async ({ params, caller }, reply) => {
      await cluster.on(invoker.admitObject(caller, params.id), 'releaseObject', params)
      return reply.code(204).send(null)
    },
  )
}
