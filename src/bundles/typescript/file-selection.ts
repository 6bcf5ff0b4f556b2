// Which files a tsconfig's `files`, `include` and `exclude` select.
const MAX_PATTERNS = 256
const MAX_PATTERN_DEPTH = 64

/** Each path and pattern is relative to the bundle's root. */
export interface FileSelection {
  files: string[]
  include: string[]
  exclude: string[]
}

export function isSelected({ files, include, exclude }: FileSelection, path: string): boolean {
  const matches = (patterns: string[]): boolean => patterns.slice(0, MAX_PATTERNS).some((glob) => covers(glob, path))
  return files.includes(path) || (matches(include) && !matches(exclude))
}

/** Whether a pattern matches the path, or a folder above it. It never backtracks, as a regular expression could. */
function covers(glob: string, path: string): boolean {
  const names = path.split('/')
  // How many of the path's names the pattern can have used up so far.
  let counts = [0]
  for (const segment of glob.split('/', MAX_PATTERN_DEPTH).filter((segment) => segment !== '.')) {
    const [least] = counts
    if (least === undefined) return false
    counts =
      segment === '**'
        ? names.map((_name, index) => index).slice(least)
        : counts.filter((count) => count < names.length && fits(segment, names[count] ?? '')).map((count) => count + 1)
  }
  return counts.length > 0
}

function fits(pattern: string, name: string): boolean {
  let [at, done, star, starDone] = [0, 0, -1, 0]
  while (done < name.length) {
    if (pattern[at] === '*') [star, starDone] = [at++, done]
    else if (pattern[at] === '?' || pattern[at] === name[done]) [at, done] = [at + 1, done + 1]
    else if (star >= 0) [at, done] = [star + 1, ++starDone]
    else return false
  }
  return /^\**$/.test(pattern.slice(at))
}
