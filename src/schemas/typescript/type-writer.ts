// Writes the TypeScript type of a JSON Schema. What a type cannot say, such as a minimum, is left out.
import type { JsonSchema } from '../../contract/hooks/json-schema.js'
import { CONTROL_CHARACTERS, spell } from '../../util/json/control-characters.js'
import { resolveReference } from '../reference.js'

type Keywords = Record<string, unknown>

const CONTROL_RUNS = new RegExp(`${CONTROL_CHARACTERS.source}+`, 'gu')
const SIMPLE_TYPES = new Map(
  Object.entries({ string: 'string', number: 'number', integer: 'number', boolean: 'boolean', null: 'null' }),
)

/** Collects the named types of one file. */
export class TypeWriter {
  readonly aliases: string[] = []
  private readonly taken: Set<string>

  constructor(reservedNames: string[]) {
    this.taken = new Set(reservedNames)
  }

  /** Adds an alias for the schema, and one for each part that it refers to. Gives the name, which is `wanted` if free. */
  declare(wanted: string, schema: JsonSchema): string {
    const names = new Map<unknown, string>()
    const nameOf = (target: unknown, hint: string): string => {
      const known = names.get(target)
      if (known) return known
      const name = this.freeName(wanted + pascalCase(hint))
      names.set(target, name)
      const type = typeOf(target, (reference) => nameOf(...resolveReference(reference, schema)))
      this.aliases.push(`${docComment((target as Keywords | undefined)?.description)}export type ${name} = ${type}`)
      return name
    }
    return nameOf(schema, '')
  }

  private freeName(wanted: string): string {
    let name = wanted
    for (let number = 2; this.taken.has(name); number++) name = wanted + number
    this.taken.add(name)
    return name
  }
}

export function pascalCase(text: string): string {
  return text.replace(/[^\w$]+/g, '').replace(/^./, (first) => first.toUpperCase())
}

/** The text cannot end the comment, or act on a terminal. */
export function docComment(text: unknown): string {
  if (typeof text !== 'string' || text === '') return ''
  return `/** ${text.replace(CONTROL_RUNS, ' ').replaceAll('*/', '*\\/')} */\n`
}

export function indented(text: string): string {
  return text.replace(/^/gm, '  ')
}

function typeOf(schema: unknown, refer: (reference: string) => string): string {
  if (typeof schema !== 'object' || schema === null) return schema === false ? 'never' : 'unknown'
  const keywords = schema as Keywords
  const inner = (part: unknown): string => typeOf(part, refer)
  const alternatives = [keywords.anyOf, keywords.oneOf].filter(Array.isArray)
  const parts = [
    ...(typeof keywords.$ref === 'string' ? [refer(keywords.$ref)] : []),
    ownType(keywords, inner),
    ...listOf(keywords.allOf).map(inner),
    ...alternatives.map((branches) => union(branches.map(inner))),
  ].filter((part) => part !== 'unknown')
  return parts.length > 1 ? parts.map(grouped).join(' & ') : (parts[0] ?? 'unknown')
}

function ownType(schema: Keywords, inner: (part: unknown) => string): string {
  if ('const' in schema) return literal(schema.const)
  if (Array.isArray(schema.enum)) return union(schema.enum.map(literal))
  const implied = schema.properties ? 'object' : schema.items || schema.prefixItems ? 'array' : 'any'
  const types = [schema.type ?? implied, schema.nullable === true ? 'null' : []].flat()
  return union(
    types.map((type) => {
      if (type === 'object') return objectType(schema, inner)
      return type === 'array' ? arrayType(schema, inner) : (SIMPLE_TYPES.get(String(type)) ?? 'unknown')
    }),
  )
}

/** Other keys are in the type only where the schema speaks of them, so that a misspelt name does not compile. */
function objectType(schema: Keywords, inner: (part: unknown) => string): string {
  const required = listOf(schema.required).map(String)
  const properties = { ...Object.fromEntries(required.map((key) => [key, true])), ...(schema.properties as Keywords) }
  const members = Object.entries(properties).map(([key, part]) => {
    const name = /^[A-Za-z_$][\w$]*$/.test(key) ? key : literal(key)
    return `${docComment((part as Keywords).description)}${name}${required.includes(key) ? '' : '?'}: ${inner(part)}`
  })
  const { additionalProperties = members.length === 0, patternProperties } = schema
  if (members.length === 0 && !patternProperties) return `{ [key: string]: ${inner(additionalProperties)} }`
  if (additionalProperties || patternProperties) members.push('[key: string]: unknown')
  return `{\n${indented(members.join('\n'))}\n}`
}

function arrayType(schema: Keywords, inner: (part: unknown) => string): string {
  const isDraft7 = Array.isArray(schema.items)
  const first = listOf(isDraft7 ? schema.items : schema.prefixItems)
  const rest = first.length >= Number(schema.maxItems) ? false : isDraft7 ? schema.additionalItems : schema.items
  const others = `${grouped(inner(rest))}[]`
  if (first.length === 0 && rest !== false) return others
  const items = first.map((part, index) =>
    index < Number(schema.minItems ?? 0) ? inner(part) : `${grouped(inner(part))}?`,
  )
  return `[${[...items, ...(rest === false ? [] : [`...${others}`])].join(', ')}]`
}

function union(types: string[]): string {
  return types.includes('unknown') ? 'unknown' : [...new Set(types)].join(' | ') || 'never'
}

function grouped(type: string): string {
  return / [|&] /.test(type) ? `(${type})` : type
}

function literal(value: unknown): string {
  return JSON.stringify(value).replace(CONTROL_CHARACTERS, spell)
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : []
}
