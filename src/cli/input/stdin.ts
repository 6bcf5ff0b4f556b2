/** All that is piped in. Beyond `maxBytes`, it throws what `tooLong` gives. */
export async function readStdin(maxBytes: number, tooLong: () => Error): Promise<Buffer> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of process.stdin) {
    size += chunk.length
    if (size > maxBytes) throw tooLong()
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}
