// All that the shop has to do with Bulkhead.
import { createHost } from 'bulkhead-host'
import { DISCOUNT_HOOK, ORDERS_FUNCTION } from './schemas.js'

export async function startPlugins(shop, data) {
  const orders = { ...ORDERS_FUNCTION, handler: ({ props, context }) => shop.orders(props.storeId, context?.buyer) }
  const definitions = { hooks: { calculateDiscount: DISCOUNT_HOOK }, functions: { orders } }
  const { client, close } = await createHost({ ...definitions, data, port: 0, adminPort: 0, logLevel: 'error' })
  const policy = { functions: ['orders'], requiredHooks: ['calculateDiscount'], ceilings: { blockMs: 250 } }
  for (const { id, slug } of shop.stores) await client.putTenant(slug, { props: { storeId: id }, policy })

  return {
    close,
    save: (tenant, code) => client.upload(`${tenant}--discount`, code, { manifest: { instances: { min: 1 } } }),
    async discount(tenant, cart, buyer) {
      const { items } = await client.runHook('calculateDiscount', cart, { tenant, context: { buyer } })
      const { result, error } = items[0] ?? {}
      const { line, source } = error?.eventId ? await client.event(error.eventId) : {}
      return { ...result, failure: error && { message: error.message, line, source } }
    },
  }
}
