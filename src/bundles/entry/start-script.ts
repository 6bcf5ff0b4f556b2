// Reads what a package.json script would run. The script itself is never run.
import { posix } from 'node:path'
import { isObject, type JsonObject } from '../../util/json/object.js'
import { SOURCE_FILE } from '../files.js'
import { splitCommands } from './shell-words.js'

/** Scripts may name each other, even in a circle. */
const MAX_SCRIPTS_FOLLOWED = 16
const PACKAGE_MANAGER = /^(npm|pnpm|yarn|bun)$/
const ASSIGNMENT = /^([A-Za-z_]\w*)=(.*)$/s
/** Programs that take the file to run as their argument, as `node` does. */
const RUNNER = /^(node(js|mon|-dev)?|tsx|ts-node(-\w+)?|tsnd|(babel|vite)-node|bun|deno|pm2(-\w+)?|forever|fastify)$/
const SUBCOMMAND = /^(run|start|watch|serve)$/
const TAKES_VALUE =
  /^(-[rCP]|--(require|import|(experimental-)?loader|env-file(-if-exists)?|conditions|watch-path|title|project|tsconfig))$/
const EVALUATES = /^(-[ep]|--eval|--print|--test)$/

export interface StartCommand {
  /** As written, but relative to the bundle's root. It may lack its extension, or be a folder. */
  file: string
  /** The options before the file, each with its value, as in `-r dotenv/config`. */
  flags: string[]
  /** The words after the file. */
  args: string[]
  /** The variables that the script sets. */
  env: Map<string, string>
  /** The script's other commands. */
  others: string[]
}

/** The last command of the script `name` that runs a file, if there is one. */
export function readScript(pkg: JsonObject, name: string): StartCommand | undefined {
  const commands = commandsOf(pkg, name)
  const env = new Map<string, string>()
  let folder = '.'
  let found: (Invocation & { words: string[] }) | undefined
  const programs: string[][] = []
  for (const command of commands) {
    const words = takeAssignments(command, env)
    if (words[0] === 'cd') folder = posix.join(folder, words[1] ?? '.')
    if (words.length === 0 || words[0] === 'cd') continue
    programs.push(words)
    const invocation = invocationOf(words)
    if (invocation === undefined || invocation.file.startsWith('/')) continue
    found = { ...invocation, file: posix.join(folder, invocation.file.replaceAll('\\', '/')), words }
  }
  if (found === undefined) return undefined
  const { file, flags, args, words } = found
  return { file, flags, args, env, others: programs.filter((other) => other !== words).map((other) => other.join(' ')) }
}

/** The commands of a script, with those of any script that it runs put in their place. */
export function commandsOf(pkg: JsonObject, name: string): string[][] {
  const scripts = isObject(pkg.scripts) ? pkg.scripts : {}
  let followed = 0
  const expand = (script: string): string[][] | undefined => {
    const text = scripts[script]
    if (typeof text !== 'string' || followed++ >= MAX_SCRIPTS_FOLLOWED) return undefined
    const before = expand(`pre${script}`) ?? []
    return before.concat(
      splitCommands(text).flatMap((words) => {
        const at = words.findIndex((word) => PACKAGE_MANAGER.test(word) || word === '--run')
        const named = words.slice(at + 1).find((word) => !/^(run|run-script|-.*)$/.test(word))
        const inner = at === -1 || named === undefined ? undefined : expand(named)
        return inner ? [words.slice(0, at).filter((word) => ASSIGNMENT.test(word)), ...inner] : [words]
      }),
    )
  }
  return expand(name) ?? []
}

/** Moves the variables at the start of a command into `env`, and gives the rest. */
function takeAssignments(command: string[], env: Map<string, string>): string[] {
  for (const [index, word] of command.entries()) {
    const [, name, value] = ASSIGNMENT.exec(word) ?? []
    if (name !== undefined) env.set(name, value ?? '')
    else if (!/^(cross-env(-shell)?|env|export|set|SET|exec|npx)$/.test(word)) return command.slice(index)
  }
  return []
}

type Invocation = Pick<StartCommand, 'file' | 'flags' | 'args'>

function invocationOf(words: string[]): Invocation | undefined {
  // A wrapper may come first, as in `dotenv -- node server.js`.
  const at = words.findIndex((word) => RUNNER.test(posix.basename(word)))
  const [program = '', ...rest] = words.slice(Math.max(at, 0))
  if (at === -1) {
    const isOwnFile = /^\.?\/?[\w-]+\//.test(program) || program.startsWith('./')
    return isOwnFile && !isTool(program) && !program.endsWith('.sh')
      ? { file: program, flags: [], args: rest }
      : undefined
  }
  const isNode = /^node(js)?$/.test(posix.basename(program))
  const operands = !isNode && SUBCOMMAND.test(rest[0] ?? '') ? rest.slice(1) : rest
  const invocation = isNode ? nodeInvocation(operands) : toolInvocation(operands)
  return invocation && !isTool(invocation.file) ? invocation : undefined
}

function nodeInvocation(words: string[]): Invocation | undefined {
  const flags: string[] = []
  for (let index = 0; index < words.length; index++) {
    const word = words[index] ?? ''
    if (EVALUATES.test(word)) return undefined
    if (TAKES_VALUE.test(word)) flags.push(`${word} ${words[++index] ?? ''}`)
    else if (word.startsWith('-')) flags.push(word)
    // A variable here holds options, as in `node $NODE_DEBUG_OPTION server.js`.
    else if (!word.startsWith('$')) return { file: word, flags, args: words.slice(index + 1) }
  }
  return undefined
}

/** Each tool has options of its own, so the file is known by its look. Only the options that Node shares are kept. */
function toolInvocation(words: string[]): Invocation | undefined {
  const isValue = (index: number): boolean => {
    const before = words[index - 1] ?? ''
    return TAKES_VALUE.test(before) || /^(-[wiex]|--(watch|ignore|ext|exec|config))$/.test(before)
  }
  const operands = words.filter((word, index) => !word.startsWith('-') && !isValue(index))
  // `--watch` takes a folder in some tools and nothing in others.
  const file =
    operands.find((word) => SOURCE_FILE.test(word)) ?? operands[0] ?? words.findLast((word) => SOURCE_FILE.test(word))
  if (file === undefined) return undefined
  // As in `nodemon --exec "ts-node src/app.ts"`.
  if (/\s/.test(file) && RUNNER.test(file.split(/\s/)[0] ?? '')) return invocationOf(file.split(/\s+/))
  // A process manager's list of apps is not the app.
  if (/\.config\.[cm]?js$|\.(json|ya?ml)$/.test(file)) return undefined
  const flags = words.flatMap((word, index) => {
    if (/^(-r|--require|--import|--env-file)$/.test(word)) return [`${word} ${words[index + 1] ?? ''}`]
    return /^--(require|import|env-file)=/.test(word) ? [word] : []
  })
  return { file, flags, args: [] }
}

function isTool(path: string): boolean {
  return /(^|\/)node_modules\//.test(path)
}
