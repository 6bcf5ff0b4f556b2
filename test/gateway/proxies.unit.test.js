import { expect, test } from 'vitest'
import { TrustedProxies } from '../../src/gateway/proxies.js'

test.each([
  ['loopback', '::1', '::2'],
  ['192.0.2.1', '192.0.2.1', '192.0.2.2'],
  ['::ffff:10.0.0.0/104', '10.9.9.9', '11.0.0.0'],
  ['fe80::/10', 'fe80::1%eth0', ''],
])('%s covers %s and not %j', (entry, inside, outside) => {
  const proxies = new TrustedProxies([entry])
  expect([proxies.has(inside), proxies.has(outside)]).toEqual([true, false])
})
