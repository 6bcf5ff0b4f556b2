export type Mask = (text: string) => string

const MIN_FRAGMENT = 8

/** Hides each value where it shows whole, JSON-escaped, URL-encoded or, being several lines, line by line. */
export function createMask(values: string[]): Mask {
  const forms = values.flatMap((value) => [
    value,
    JSON.stringify(value).slice(1, -1),
    encodeURIComponent(Buffer.from(value).toString()),
    ...value.split(/\r?\n/).filter((line) => line.length >= MIN_FRAGMENT),
  ])
  const longestFirst = [...new Set(forms)].sort((a, b) => b.length - a.length)
  return (text) => longestFirst.reduce((masked, form) => masked.replaceAll(form, '[masked]'), text)
}
