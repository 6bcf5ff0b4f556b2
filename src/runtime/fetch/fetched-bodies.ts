// A proxy answers with the headers of a fetched response, and they describe the bytes that the upstream sent. Since
// then Node has decompressed those bytes, and the plugin may have changed them. This remembers what fetch() has given.

const MAX_REMEMBERED = 1024
/** Every supported Node decodes these, and decodes nothing if one in the list is unknown to it. */
const ALWAYS_DECODED = /^ *((x-)?gzip|deflate|br) *(, *((x-)?gzip|deflate|br) *)*$/i

/** True for a body that Node has decompressed. */
const decodedByBody = new WeakMap<ReadableStream, boolean>()
const recentLengths = new Set<string>()
let fetchedEncoded = false

export function noteFetched({ body, headers }: Response): void {
  if (body === null) return
  const encoding = headers.get('content-encoding')
  const length = headers.get('content-length')
  decodedByBody.set(body, encoding !== null && ALWAYS_DECODED.test(encoding))
  fetchedEncoded ||= encoding !== null
  if (length === null) return
  recentLengths.delete(length)
  recentLengths.add(length)
  if (recentLengths.size > MAX_REMEMBERED) recentLengths.delete(recentLengths.values().next().value as string)
}

/** `clone()` replaces the body of a response with two branches, which carry the same bytes. */
export function noteBranches(body: ReadableStream | null, branches: (ReadableStream | null)[]): void {
  const decoded = body ? decodedByBody.get(body) : undefined
  if (decoded === undefined) return
  for (const branch of branches) if (branch) decodedByBody.set(branch, decoded)
}

export function isFetched(body: ReadableStream): boolean {
  return decodedByBody.has(body)
}

export function wasDecoded(body: ReadableStream): boolean {
  return decodedByBody.get(body) === true
}

export function hasFetchedEncoded(): boolean {
  return fetchedEncoded
}

export function isLengthOfFetched(length: string): boolean {
  return recentLengths.has(length)
}
