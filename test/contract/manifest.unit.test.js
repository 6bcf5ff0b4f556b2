import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { DEFAULT_CEILINGS } from '../../src/contract/manifest.js'
import { resolveManifest } from '../../src/contract/resolve-manifest.js'

const resolve = (input, ceilings) => resolveManifest(input, { ...DEFAULT_CEILINGS, ...ceilings })

function refusal(input, ceilings) {
  try {
    resolve(input, ceilings)
  } catch (error) {
    return error
  }
  throw new Error(`${JSON.stringify(input)} was accepted`)
}

test('an empty manifest gets the documented defaults', () => {
  expect(resolve({})).toEqual({
    apiVersion: 1,
    access: 'public',
    handler: 'auto',
    isolation: 'shared',
    traceExceptions: false,
    static: null,
    env: {},
    instances: { min: 0, max: 4, idleMs: 300_000, concurrency: 256 },
    limits: {
      timeoutMs: 10_000,
      blockMs: 2000,
      backgroundCpuMs: 2000,
      memoryMb: 256,
      startMs: 10_000,
      scratchMb: 64,
      kvMb: 64,
      processes: 16,
      bodyMb: 100,
    },
    permissions: { net: [], subprocess: false, addons: false },
  })
})

test.each([
  [{ limts: {} }, 'limts', 'limits'],
  [{ limits: { timeout: 5 } }, 'limits.timeout', 'limits.timeoutMs'],
  [{ limits: { memoryMB: 64 } }, 'limits.memoryMB', 'limits.memoryMb'],
  [{ memoryMb: 64 }, 'memoryMb', 'limits.memoryMb'],
  [{ limits: { concurrency: 2 } }, 'limits.concurrency', 'instances.concurrency'],
  [{ permissions: { addon: true } }, 'permissions.addon', 'permissions.addons'],
])('the unknown key in %j is refused with the nearest one', (input, unknown, nearest) => {
  expect(refusal(input)).toMatchObject({
    code: 'INVALID_MANIFEST',
    message: `Unknown manifest key "${unknown}". Did you mean "${nearest}"?`,
  })
})

test.each([
  [{ author: 'me' }, 'It belongs in package.json'],
  [{ dependencies: {} }, 'It belongs in package.json'],
  [{ secrets: { KEY: 'x' } }, 'bulkhead secret set NAME KEY'],
  [{ basePath: '/p/a' }, '"prefix": "keep"'],
  [{ colour: 'red' }, 'Remove it. The keys are apiVersion, name,'],
  [{ limits: { disk: 1 } }, 'Remove it. The keys of limits are timeoutMs,'],
])('the unknown key in %j is like no known one, so it gets a remedy and no guess', (input, remedy) => {
  const { message } = refusal(input)
  expect(message).toContain(remedy)
  expect(message).not.toContain('Did you mean')
})

test('every mistake is named at once, up to twenty', () => {
  expect(
    refusal({ acess: 'token', limits: { memoryMb: '64' }, permissions: { net: ['https://a.example'] } }).message,
  ).toBe(
    [
      'The manifest has 3 mistakes:',
      '- Unknown manifest key "acess". Did you mean "access"?',
      '- limits.memoryMb must be a whole number of at least 8, not "64"',
      '- permissions.net has "https://a.example"; write host, host:port, *.domain or *, with no scheme or path',
    ].join('\n'),
  )
  const lines = refusal(Object.fromEntries(Array.from({ length: 500 }, (_, n) => [`k${n}`, n]))).message.split('\n')
  expect([lines.length, lines[0], lines.at(-1)]).toEqual([22, 'The manifest has 500 mistakes:', '- and 480 more'])
})

test('prefix, writable and limits.connections are there only if they are written', () => {
  const written = { prefix: 'keep', writable: ['./uploads/', '.next//cache'], limits: { connections: 8 } }
  expect(resolve(written)).toMatchObject({ ...written, writable: ['uploads', '.next/cache'] })
  expect(JSON.stringify(resolve({}, { connections: 4 }))).not.toMatch(/prefix|writable|connections/)
})

describe('ceilings', () => {
  test.each(Object.entries(DEFAULT_CEILINGS))('%s may be %i and no more', (key, ceiling) => {
    const section = key in resolve({}).instances ? 'instances' : 'limits'
    const asking = (value) => ({ [section]: { ...(key === 'min' && { max: ceiling }), [key]: value } })
    expect(resolve(asking(ceiling))[section][key]).toBe(ceiling)
    expect(refusal(asking(ceiling + 1)).message).toContain(
      `${section}.${key} is ${ceiling + 1}, above this host's ceiling of ${ceiling}`,
    )
  })

  test('a default above its ceiling is lowered to it', () => {
    expect(resolve({}, { memoryMb: 100 }).limits.memoryMb).toBe(100)
  })
})

test.each([
  [[], 'The manifest must be a JSON object'],
  [{ limits: null }, 'limits must be a JSON object'],
  [{ limits: { blockMs: '100' } }, 'limits.blockMs must be a whole number'],
  [{ limits: { blockMs: 100.5 } }, 'limits.blockMs must be a whole number'],
  [{ instances: { max: 0 } }, 'instances.max must be a whole number of at least 1'],
  [{ instances: { min: 3, max: 2 } }, 'instances.min (3) is above instances.max (2)'],
  [{ access: 'private' }, 'access must be one of "public", "token"'],
  [{ prefix: '/p/shop' }, 'prefix must be one of "strip", "keep"'],
  [{ writable: 'uploads' }, 'writable must be a list'],
  ...['.', '', '/tmp', '../a', 'a/../..', 'a\\b', 'a\0', 7].map((path) => [
    { writable: [path] },
    'name a folder inside the bundle',
  ]),
  [{ traceExceptions: 'yes' }, 'traceExceptions must be true or false'],
  [{ env: { 'A-B': 'x' } }, '"A-B"'],
  [{ env: { A: {} } }, 'env.A must be a string'],
  [{ env: { A: 'a\0b' } }, 'NUL'],
  [{ permissions: { net: ['https://example.com/'] } }, 'no scheme or path'],
  [{ permissions: { net: ['example.com:70000'] } }, 'example.com:70000'],
])('%j is refused', (input, words) => {
  expect(refusal(input)).toMatchObject({ code: 'INVALID_MANIFEST', message: expect.stringContaining(words) })
})

test('another apiVersion is reported ahead of the keys that come with it', () => {
  expect(refusal({ apiVersion: 2, novelty: true })).toMatchObject({ code: 'INCOMPATIBLE_API_VERSION', status: 422 })
})

test('any JSON is refused with a 422, or gives a manifest that resolves to itself', () => {
  const key = fc.constantFrom(...Object.keys(resolve({})))
  const property = fc.property(fc.dictionary(key, fc.jsonValue(), { maxKeys: 2 }), (input) => {
    let manifest
    try {
      manifest = resolve(input)
    } catch (error) {
      expect(error.status).toBe(422)
      return
    }
    expect(resolve(manifest)).toEqual(manifest)
  })
  fc.assert(property, { seed: 1, numRuns: 500 })
})
