// A small shop whose customers write their own discount rules: npm run shop
// It has no sign-in, so it listens on loopback only.
import { readdirSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import Fastify from 'fastify'
import { startPlugins } from './plugins.js'
import { shop } from './shop.js'

const PAGE_FILES = {
  '/': ['index.html', 'text/html'],
  '/page.js': ['page.js', 'text/javascript'],
  '/style.css': ['style.css', 'text/css'],
}

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url))
const read = (name) => readFileSync(pathOf(name), 'utf8')
const samples = Object.fromEntries(readdirSync(pathOf('samples')).map((name) => [name, read(`samples/${name}`)]))
const object = (properties) => ({ type: 'object', required: Object.keys(properties), properties })
const params = object({ store: { enum: shop.stores.map(({ slug }) => slug) } })

const plugins = await startPlugins(shop, process.env.SHOP_DATA ?? pathOf('data'))
const app = Fastify({ forceCloseConnections: true }).addHook('onClose', plugins.close)

for (const [url, [file, type]] of Object.entries(PAGE_FILES)) {
  app.get(url, (_request, reply) => reply.type(`${type}; charset=utf-8`).send(read(`public/${file}`)))
}

app.get('/stores', () => ({ stores: shop.stores, samples }))

app.put('/stores/:store/rule', { schema: { params, body: object({ code: { type: 'string' } }) } }, async (request) => {
  const { version } = await plugins.save(request.params.store, request.body.code)
  return { version }
})

const Cart = object({ quantity: { type: 'integer', minimum: 1, maximum: 99 }, buyer: { enum: ['regular', 'new'] } })

app.post(
  '/stores/:store/checkout',
  { schema: { params, body: Cart } },
  async ({ params, body: { quantity, buyer } }) => {
    const { product, price } = shop.stores.find(({ slug }) => slug === params.store)
    const total = price * quantity
    // A rule that fails costs the buyer the discount, and never the checkout.
    const { percent = 0, reason, failure } = await plugins.discount(params.store, { product, quantity, total }, buyer)
    return { total, percent, reason, failure, toPay: Math.round(total * (1 - percent / 100)) }
  },
)

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => app.close())
console.log(`The shop is at ${await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) })}`)
