import { closeSync, fstatSync, openSync, readdirSync } from 'node:fs'
import { syscall, words } from './libc.js'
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
const FILE_RIGHTS = EXECUTE | WRITE_FILE | READ_FILE | TRUNCATE

const READ = READ_FILE | READ_DIR
const RIGHTS: Record<Access, number> = {
  read: READ,
  run: READ | EXECUTE,
  write: READ | WRITE_FILE | REMOVE_DIR | REMOVE_FILE | MAKE_DIR | MAKE_REG | MAKE_SYM | REFER | TRUNCATE,
}

const O_PATH = 0o1000_0000
const F_SETFD = 2
const RULE_PATH_BENEATH = 1
const TCP_BIND_AND_CONNECT = 3
const SIGNALS_AND_ABSTRACT_SOCKETS = 3

/** Denies every file but those granted, to this thread and all that it starts. Says what else the kernel covers. */
export function restrictFiles(grants: Grant[]): { signalsScoped: boolean } {
  const abi = syscall('landlock_create_ruleset', 0, 0, 1)
  const knownRights = abi >= 5 ? 16 : abi >= 3 ? 15 : abi >= 2 ? 14 : 13
  const handled = 2 ** knownRights - 1
  const signalsScoped = abi >= 6
  const attributes = words(
    handled,
    abi >= 4 ? TCP_BIND_AND_CONNECT : 0,
    signalsScoped ? SIGNALS_AND_ABSTRACT_SOCKETS : 0,
  )
  const ruleset = syscall('landlock_create_ruleset', attributes, attributes.length, 0)
  for (const grant of grants.flatMap(aroundExceptions)) allow(ruleset, grant, handled)
  syscall('landlock_restrict_self', ruleset, 0)
  closeSync(ruleset)
  return { signalsScoped }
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

function allow(ruleset: number, { path, access }: Grant, handled: number): void {
  let fd: number
  try {
    fd = openSync(path, O_PATH)
  } catch {
    // Not every system has every path, and leaving one out only allows less.
    return
  }
  const rights = RIGHTS[access] & handled & (fstatSync(fd).isDirectory() ? handled : FILE_RIGHTS)
  syscall('landlock_add_rule', ruleset, RULE_PATH_BENEATH, words(rights, fd), 0)
  // A rule belongs to an inode, and /proc makes a new one for a file that nobody has kept open.
  if (path.startsWith('/proc/')) syscall('fcntl', fd, F_SETFD, 0)
  else closeSync(fd)
}
