// Which names in a plugin's folder are not part of the plugin. Packing and watching both ask here.
import { SOURCE_FILE } from './files.js'

const ENV_FILE = /^\.env(\.|$)/i
const DEPLOYED_ENV_FILE = /^\.env(\.(prod|production|staging))?(\.local)?$/i

const ENV_COPIES = [
  // `.env~`, `.env-old`, `.env (1)`, `.env2`, `.envbak`, `#.env#` and `..env.swp`, but not direnv's `.envrc`.
  /^[.#~_$]*\.env([^a-z]|$|bak|back|old|orig|copy|save|te?mp|local|dev|test|stag|prod)/i,
  // `Copy of .env`, `backup.env`, and what a file manager makes when it takes `.env` for an extension.
  /(^|[^a-z])(copy|copy.* of|backup|bak|old)[^a-z]*\.env([^a-z]|$)/i,
  /^ ?\(\d+\)\.env$/i,
  /^_?env[._-](bak|backup|old|orig|copy|save)$/i,
]
const TEMPLATE = /[._-](example|sample|template|dist|defaults)$/i

const LITTER = [
  // Backups of Vim, Emacs, gedit, Kate and nano.
  /.~$/s,
  // Vim's swap files and the history of its file browser.
  /^\.(.*\.)?sw[a-p]x?$|\.sw[nopx]$|^\.netrwhist$/s,
  // Emacs's auto-saves, locks and syntax checks. Some packages have a folder that is named just `#`.
  /^#.+#$|^\.#|^flycheck_.+\.\w+$|._flymake\.\w+$/s,
  // JetBrains, Kate, gedit, Sublime Text, VS Code, editors in a browser, LibreOffice and Microsoft Office.
  /___jb_\w+___$|\.kate-swp$|^\.goutputstream-|^\.subl\w+\.tmp$|\.vsctmp$|\.crswap$|^\.~lock\..*#$|^~\$./s,
  // What macOS, Windows and KDE keep beside a user's files.
  /^(\.DS_Store|\._.*|__MACOSX|\.AppleDouble|Icon\r|Thumbs\.db|[dD]esktop\.ini|\.directory)$|:Zone\.Identifier$/s,
  // Files that were deleted while open on NFS, FUSE or SMB, and Syncthing's transfers.
  /^\.(nfs|fuse_hidden)[0-9a-f]{4,}$|^\.smbdelete|^\.syncthing\./i,
]
/** Vim tests whether it may write to a folder with an empty file named 4913, or the next free number in steps of 123. */
const VIM_PROBE = /^(4913|5036|5159|5282)$/

const TOOL_FOLDER = /^\.(idea|vscode|vs|history|svn|hg|jj)$/
const SPARE_COPY = /.\.\w+\.(bak|bck|orig|rej|tmp|save(\.\d+)?)$/s

/** `.env`, a variant such as `.env.local`, or a copy of either. A template such as `.env-example` is no copy. */
export function isEnvFile(name: string): boolean {
  if (ENV_FILE.test(name)) return true
  return ENV_COPIES.some((copy) => copy.test(name)) && !isTemplate(name) && !SOURCE_FILE.test(name)
}

/** `.env` or a variant that a deployed app would load: no copy, no template, and none for development or tests. */
export function isDeployedEnvFile(name: string): boolean {
  return DEPLOYED_ENV_FILE.test(name)
}

export function isTemplate(name: string): boolean {
  return TEMPLATE.test(name)
}

/** Whether an editor or an operating system made the file for its own use. */
export function isLitter(name: string): boolean {
  return LITTER.some((litter) => litter.test(name))
}

/** Such a file is litter only if it is empty, since data files have numbers for names too. */
export function mayBeVimProbe(name: string): boolean {
  return VIM_PROBE.test(name)
}

/** Whether a file or folder of this name is left out of a bundle. */
export function isLeftOut(name: string): boolean {
  return name === '.git' || isEnvFile(name) || isLitter(name)
}

/**
 * Whether a change to this file or folder is no reason to deploy. That holds for all that is never packed, and for
 * what tools write unasked but a plugin could still read, such as `.idea` and `index.js.orig`.
 */
export function isIncidental(name: string): boolean {
  return isLeftOut(name) || TOOL_FOLDER.test(name) || SPARE_COPY.test(name)
}
