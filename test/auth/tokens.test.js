import { rmSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { MAX_TOKENS, Tokens } from '../../dist/auth/tokens.js'
import { createLogger } from '../../dist/host/log.js'
import { openStore } from '../../dist/store/store.js'
import { tempDir } from '../helpers/temp.js'

const NO_TENANTS = { find: () => undefined }
const CAP = 20

test('sync takes in tokens that were made and revoked elsewhere; their number is capped', async () => {
  const dataDir = tempDir()
  onTestFinished(() => rmSync(dataDir, { recursive: true }))
  const store = await openStore({ dataDir, node: 'test', log: createLogger('silent') })
  onTestFinished(() => store.close())
  // The real cap is too high to reach here, so the store is told a lower one.
  const rows = {
    changesSince: (revision) => store.tokens.changesSince(revision),
    add: (token, max, events) => store.tokens.add(token, max - MAX_TOKENS + CAP, events),
    remove: (id, events) => store.tokens.remove(id, events),
  }
  const [here, there] = [new Tokens(store.tokens, 'root', NO_TENANTS), new Tokens(rows, 'root', NO_TENANTS)]
  const admin = there.authenticate('Bearer root')
  const create = () => there.create({ scopes: ['read'] }, admin)
  const { id, token } = await create()
  expect(() => here.authenticate(`Bearer ${token}`)).toThrow('not valid')
  await here.sync()
  const caller = here.authenticate(`Bearer ${token}`)
  await Promise.all(Array.from({ length: CAP - 1 }, create))
  await expect(create()).rejects.toMatchObject({ code: 'CONFLICT' })
  await there.revoke(id, admin)
  await create()
  await here.sync()
  expect(caller.revoked.aborted).toBe(true)
  expect(() => here.authenticate(`Bearer ${token}`)).toThrow('not valid')
})
