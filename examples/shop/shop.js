// The shop's own data, in place of a database. Each of its two customers runs a store on it.
const STORES = [
  { id: 1, slug: 'acme', name: 'Acme', product: 'Teapot', price: 2500 },
  { id: 2, slug: 'globex', name: 'Globex', product: 'Lamp', price: 4000 },
]

const ORDERS = [
  { storeId: 1, buyer: 'regular', total: 2500 },
  { storeId: 1, buyer: 'regular', total: 7500 },
  { storeId: 1, buyer: 'regular', total: 5000 },
  { storeId: 2, buyer: 'regular', total: 4000 },
]

export const shop = {
  stores: STORES,
  orders: (storeId, buyer) =>
    ORDERS.filter((order) => order.storeId === storeId && order.buyer === buyer).map(({ total }) => ({ total })),
}
