import { Ajv2020 } from 'ajv/dist/2020.js'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { rotated, signingSecrets } from '../../src/catalog/hooks/endpoint.js'
import { compileSchema } from '../../src/schemas/compile.js'
import { sampleOf } from '../../src/schemas/sample.js'
import { Schema } from '../../src/schemas/schema.js'
import { withinTime } from '../../src/schemas/time-limit.js'

const DRAFT_7 = 'http://json-schema.org/draft-07/schema#'
const faultIn = (schema, value) => compileSchema(schema)(value, 'it')

test.each([
  [
    { properties: { a: { items: { required: ['b c'] } } } },
    { a: [{ 'b c': 1 }] },
    { a: [{}] },
    'it.a[0]["b c"] is missing',
  ],
  [{ additionalProperties: false }, {}, { ['k'.repeat(101)]: 1 }, 'it[...] is not allowed'],
  [{ additionalProperties: { enum: [1, 'b'] } }, { 'a/~': 1 }, { 'a/~': 2 }, 'it["a/~"] must be one of 1,"b"'],
  [{ required: ['constructor'] }, { constructor: 1 }, {}, 'it.constructor is missing'],
  [{ anyOf: [{ type: 'null' }, { properties: { a: { type: 'string' } } }] }, null, { a: 1 }, 'it.a must be string'],
  [{ format: 'date' }, '2026-02-28', '2026-02-30', 'it must match format "date"'],
  [{ prefixItems: [{ type: 'string' }] }, ['a'], [1], 'it[0] must be string'],
  [{ items: [{ type: 'string' }] }, ['a', 1], [1], 'it[0] must be string'],
  [
    { $schema: DRAFT_7, definitions: { n: { type: 'number' } }, items: { $ref: '#/definitions/n' } },
    [1],
    ['a'],
    'it[0] must be number',
  ],
  [{ $async: true, type: 'string' }, 'a', 1, 'it must be string'],
  [{ $id: 'same', 'x-note': 1, type: 'string' }, 'a', 1, 'it must be string'],
  [{ $id: 'same', type: 'number' }, 1, 'a', 'it must be number'],
])('%j accepts one value, and names the fault of another', (schema, good, bad, fault) => {
  expect([faultIn(schema, good), faultIn(schema, bad)]).toEqual([undefined, fault])
})

test('a schema that would check less than it says is refused, and one that never ends accepts nothing', () => {
  expect(() => compileSchema({ $schema: 'http://json-schema.org/draft-04/schema#' })).toThrow('"$schema" must be')
  expect(() => Schema.ofArguments([{ items: [{ type: 'string' }] }]).assertValid('args')).toThrow('"args" is not')
  expect(faultIn({ allOf: [{ $ref: '#' }] }, 1)).toContain('cannot be checked')
  expect(faultIn(false, 1)).toBeDefined()
})

test("each argument's references start from its own schema", () => {
  const of = (type) => ({ $defs: { item: { type } }, items: { $ref: '#/$defs/item' } })
  const { check } = Schema.ofArguments([of('string'), of('number')])
  expect([check([['a'], [1]], 'args'), check([['a'], ['a']], 'args')]).toEqual([undefined, 'args[1][0] must be number'])
})

test("uniqueItems agrees with Ajv's own", () => {
  const [ours, theirs] = [
    compileSchema({ uniqueItems: true }),
    new Ajv2020({ strict: false }).compile({ uniqueItems: true }),
  ]
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom(0, 1, '1', '', ',', null, false),
      fc.array(tie('value'), { maxLength: 2 }),
      fc.dictionary(fc.constantFrom('a', 'b'), tie('value'), { noNullPrototype: true }),
    ),
  }))
  const agree = (items) => (ours(items, 'it') === undefined) === theirs(items)
  fc.assert(fc.property(fc.array(value, { maxLength: 5 }), agree), { seed: 1, numRuns: 1000 })
  expect(
    ours(
      [
        { a: 1, b: 2 },
        { b: 2, a: 1 },
      ],
      'it',
    ),
  ).toBe('it must not have duplicate items')
})

test('a time limit ends a regular expression, and leaves work that is done alone', () => {
  expect(withinTime(5, () => /^(a+)+$/.test(`${'a'.repeat(60)}!`))).toBeUndefined()
  expect(withinTime(60_000, () => 7)).toBe(7)
})

test.each([
  {
    type: 'object',
    required: ['a', 'b'],
    properties: { a: { type: 'integer', exclusiveMinimum: 3 }, b: { enum: ['x', 'y'] } },
  },
  { type: 'array', minItems: 2, items: { $ref: '#/$defs/word' }, $defs: { word: { type: 'string', minLength: 3 } } },
  { oneOf: [{ type: 'number', maximum: -2 }, { type: 'boolean' }] },
  { type: ['boolean', 'null'] },
])('the sample of %j fits it', (schema) => {
  expect(faultIn(schema, sampleOf(schema))).toBeUndefined()
})

test('a secret signs for a day after it is replaced, whatever rotations follow', () => {
  const hours = (count) => count * 3_600_000
  const second = rotated({ url: '', secret: 'first', retired: [] }, 0)
  const third = rotated(second, hours(1))
  expect(signingSecrets(third, hours(23))).toEqual([third.secret, second.secret, 'first'])
  expect(signingSecrets(third, hours(24))).toEqual([third.secret, second.secret])
  expect(signingSecrets(third, hours(25))).toEqual([third.secret])
})
