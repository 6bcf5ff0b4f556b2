// The contract between the shop and its customers' code. Prices are in cents.
const CENTS = { type: 'integer', minimum: 0 }

export const DISCOUNT_HOOK = {
  description: 'Decides the discount on a cart, at checkout.',
  input: {
    type: 'object',
    required: ['product', 'quantity', 'total'],
    properties: { product: { type: 'string' }, quantity: { type: 'integer', minimum: 1 }, total: CENTS },
  },
  output: {
    type: 'object',
    required: ['percent'],
    properties: { percent: { type: 'number', minimum: 0, maximum: 100 }, reason: { type: 'string', maxLength: 100 } },
    additionalProperties: false,
  },
  examples: [{ product: 'Teapot', quantity: 2, total: 5000 }],
  timeoutMs: 2000,
}

export const ORDERS_FUNCTION = {
  description: 'The earlier orders, in this store, of the buyer who is checking out.',
  args: [],
  result: { type: 'array', items: { type: 'object', required: ['total'], properties: { total: CENTS } } },
  // It only reads, so the hook's examples may call it while an upload is tried.
  trial: true,
}
