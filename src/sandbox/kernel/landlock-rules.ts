// What Landlock is told, for either launcher.
import { readdirSync } from 'node:fs'
import type { Access, Grant } from './order.js'

const EXECUTE = 1 << 0
const WRITE_FILE = 1 << 1
const READ_FILE = 1 << 2
const READ_DIR = 1 << 3
const REMOVE_DIR = 1 << 4
const REMOVE_FILE = 1 << 5
const MAKE_DIR = 1 << 7
const MAKE_REG = 1 << 8
const MAKE_SYM = 1 << 12
const REFER = 1 << 13
const TRUNCATE = 1 << 14
/** A rule for a path that is no folder may have only these. */
export const FILE_RIGHTS = EXECUTE | WRITE_FILE | READ_FILE | TRUNCATE

const READ = READ_FILE | READ_DIR
const RIGHTS: Record<Access, number> = {
  read: READ,
  run: READ | EXECUTE,
  write: READ | WRITE_FILE | REMOVE_DIR | REMOVE_FILE | MAKE_DIR | MAKE_REG | MAKE_SYM | REFER | TRUNCATE,
}

const TCP_BIND_AND_CONNECT = 3
const SIGNALS_AND_ABSTRACT_SOCKETS = 3

export interface Ruleset {
  /** What is denied unless a rule allows it, in the order of `struct landlock_ruleset_attr`. */
  handled: [files: number, net: number, scoped: number]
  rules: { path: string; rights: number }[]
  /** Signals cannot leave the sandbox. */
  signalsScoped: boolean
}

/** Denies all that version `abi` of Landlock knows of, except for `grants`. */
export function rulesetFor(abi: number, grants: Grant[]): Ruleset {
  const knownRights = abi >= 5 ? 16 : abi >= 3 ? 15 : abi >= 2 ? 14 : 13
  const files = 2 ** knownRights - 1
  const signalsScoped = abi >= 6
  return {
    handled: [files, abi >= 4 ? TCP_BIND_AND_CONNECT : 0, signalsScoped ? SIGNALS_AND_ABSTRACT_SOCKETS : 0],
    rules: grants.flatMap(aroundExceptions).map(({ path, access }) => ({ path, rights: RIGHTS[access] & files })),
    signalsScoped,
  }
}

/** Landlock's rules only add up, so a folder is left out by granting all that lies beside it and beside its parents. */
function aroundExceptions(grant: Grant): Grant[] {
  const { path, except = [] } = grant
  if (except.includes(path)) return []
  if (!except.some((folder) => folder.startsWith(`${path}/`))) return [grant]
  // A rule for a link would hold for what it leads to.
  const entries = readdirSync(path, { withFileTypes: true }).filter((entry) => !entry.isSymbolicLink())
  return entries.flatMap(({ name }) => aroundExceptions({ ...grant, path: `${path}/${name}` }))
}
