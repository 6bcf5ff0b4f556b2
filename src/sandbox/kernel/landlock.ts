import { closeSync, fstatSync, openSync } from 'node:fs'
import { FILE_RIGHTS, type Ruleset } from './landlock-rules.js'
import { syscall, words } from './libc.js'

const O_PATH = 0o1000_0000
const F_SETFD = 2
const RULE_PATH_BENEATH = 1

export function landlockAbi(): number {
  return syscall('landlock_create_ruleset', 0, 0, 1)
}

/** Binds this thread and all that it starts. */
export function restrictFiles({ handled, rules }: Ruleset): void {
  const attributes = words(...handled)
  const ruleset = syscall('landlock_create_ruleset', attributes, attributes.length, 0)
  for (const { path, rights } of rules) allow(ruleset, path, rights)
  syscall('landlock_restrict_self', ruleset, 0)
  closeSync(ruleset)
}

function allow(ruleset: number, path: string, rights: number): void {
  let fd: number
  try {
    fd = openSync(path, O_PATH)
  } catch {
    // Not every system has every path, and leaving one out only allows less.
    return
  }
  const fitting = fstatSync(fd).isDirectory() ? rights : rights & FILE_RIGHTS
  syscall('landlock_add_rule', ruleset, RULE_PATH_BENEATH, words(fitting, fd), 0)
  // A rule belongs to an inode, and /proc makes a new one for a file that nobody has kept open.
  if (path.startsWith('/proc/')) syscall('fcntl', fd, F_SETFD, 0)
  else closeSync(fd)
}
