// esbuild renames a declaration that shadows another (`user2`), and a class that refers to itself (`_User`), which
// changes its `name`. Its own remedy, `keepNames`, puts calls to a helper inside functions, and so breaks those that are
// sent elsewhere with `toString()`. Such a file is left to TypeScript's compiler instead.

const WORD = /[\p{ID_Continue}$]+/gu
const DECLARED = /\b(?:function\*?|class) ([\p{ID_Continue}$]+)/gu
/** A function or class takes the name of the variable that it is assigned to. */
const ASSIGNED =
  /(?<![\p{ID_Continue}$.])([\p{ID_Continue}$]+) (?:\?\?|\|\||&&)?= (?:async )?(?:function\b|class\b|\((?:.{0,1000}\) =>|.{0,1000}[({[]$|$))/gmu

/** Whether esbuild's `output` gives a function or class another name than it has in `source`. */
export function losesNames(source: string, output: string): boolean {
  const words = new Set(source.match(WORD))
  return [...output.matchAll(DECLARED), ...output.matchAll(ASSIGNED)].some(([, name = '']) => {
    if (words.has(name)) return false
    const stems = name.startsWith('_') ? [name, name.slice(1)] : [name]
    // The original may itself end in digits, as `sha256` does.
    return stems.some((stem) => [0, 1, 2, 3].some((cut) => words.has(withoutDigits(stem, cut))))
  })
}

function withoutDigits(name: string, count: number): string {
  const end = name.length - count
  return /^\d*$/.test(name.slice(end)) ? name.slice(0, end) : ''
}
