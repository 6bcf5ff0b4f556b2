// The text of `GET /v1/types.d.ts`.
import type { HookSettings } from '../../contract/hooks/hook.js'
import type { FunctionSettings } from '../../contract/hooks/host-function.js'
import { requiredArguments } from '../schema.js'
import { docComment, indented, pascalCase, TypeWriter } from './type-writer.js'

interface Named<Settings> {
  name: string
  settings: Settings
}

const HEADING =
  '// The hooks that a plugin may implement, and the host functions that it may call. `bulkhead types` writes this file.'

/** `globalTypes` declares the `bulkhead` global. It is included, so that an author needs to install nothing. */
export function declarationsOf(
  hooks: Named<HookSettings>[],
  functions: Named<FunctionSettings>[],
  globalTypes: string,
): string {
  const writer = new TypeWriter([
    'Hooks',
    ...Array.from(globalTypes.matchAll(/(?:interface|type) (\w+)/g), ([, name]) => name as string),
  ])
  const hookMembers = hooks.map((hook) => hookMember(hook, writer))
  // With this member the interface is never empty, which would let any name compile.
  const functionMembers = ['then?: undefined', ...functions.map((one) => functionMember(one, writer))]
  const sections = [
    HEADING,
    `/** Export a function of a hook's name to implement it. */\n${block('export interface Hooks', hookMembers)}`,
    block('declare global', [block('interface BulkheadHostFunctions', functionMembers)]),
    ...writer.aliases,
    globalTypes.trim(),
  ]
  return `${sections.join('\n\n')}\n`
}

function hookMember({ name, settings }: Named<HookSettings>, writer: TypeWriter): string {
  const input = writer.declare(`${pascalCase(name)}Input`, settings.input)
  const output = writer.declare(`${pascalCase(name)}Output`, settings.output)
  return `${docComment(settings.description)}${name}: (input: ${input}) => ${output} | Promise<${output}>`
}

function functionMember({ name, settings }: Named<FunctionSettings>, writer: TypeWriter): string {
  const parameters = parametersOf(pascalCase(name), settings.args, writer)
  const result = writer.declare(`${pascalCase(name)}Result`, settings.result)
  return `${docComment(settings.description)}readonly ${name}: (${parameters}) => Promise<${result}>`
}

function parametersOf(prefix: string, args: FunctionSettings['args'], writer: TypeWriter): string {
  if (Array.isArray(args)) {
    const required = requiredArguments(args)
    const typeOf = (index: number): string => writer.declare(`${prefix}Argument${index + 1}`, args[index] ?? true)
    return args.map((_, index) => `argument${index + 1}${index < required ? '' : '?'}: ${typeOf(index)}`).join(', ')
  }
  const schema = typeof args === 'object' ? { ...args, type: 'array', nullable: false } : { type: 'array' }
  return `...args: ${writer.declare(`${prefix}Arguments`, schema)}`
}

function block(head: string, members: string[]): string {
  return members.length === 0 ? `${head} {}` : `${head} {\n${indented(members.join('\n'))}\n}`
}
