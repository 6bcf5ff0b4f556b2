import Fastify from 'fastify'

await Fastify()
  .get('/', () => ({ hello: 'world' }))
  .listen({ host: '127.0.0.1', port: Number(process.env.PORT) })
