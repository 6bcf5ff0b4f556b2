// Builds real archives in memory. No name is checked, so a test can build a faulty archive too.
//
// `files` is `{ path: content }`, or a list of `[path, content]` pairs where a path must repeat. Content is a
// string, a Buffer, or an object with `content`, `mode`, `symlink` and the fields that each builder lists.
// A path that ends in "/" is a directory.
import { crc32, deflateRawSync, gzipSync } from 'node:zlib'
import { Header, Pax } from 'tar'

/** Further fields: `flags`, `method`, `size` (as declared), `crc` and `rawName`. */
export function zipOf(files) {
  const bodies = []
  const index = []
  let offset = 0
  for (const [path, file] of entriesOf(files)) {
    const name = file.rawName ?? Buffer.from(path)
    const content = Buffer.from(file.symlink ?? file.content ?? '')
    const method = file.method ?? (content.length < 64 ? 0 : 8)
    const data = method === 8 ? deflateRawSync(content) : content
    const mode = file.mode ?? (path.endsWith('/') ? 0o755 : 0o644)
    const type = file.symlink ? 0o120000 : path.endsWith('/') ? 0o040000 : 0o100000
    const shared = Buffer.concat([
      u16(20, file.flags ?? 0x800, method, 0, 0x21),
      u32(file.crc ?? crc32(content), data.length, file.size ?? content.length),
      u16(name.length, 0),
    ])
    const attributes = (mode > 0o7777 ? mode : type | mode) * 0x10000
    index.push(Buffer.concat([u32(0x02014b50), u16(0x0314), shared, u16(0, 0, 0), u32(attributes, offset), name]))
    bodies.push(Buffer.concat([u32(0x04034b50), shared, name, data]))
    offset += bodies.at(-1).length
  }
  const directory = Buffer.concat(index)
  const end = [u32(0x06054b50), u16(0, 0, index.length, index.length), u32(directory.length, offset), u16(0)]
  return Buffer.concat([...bodies, directory, ...end])
}

/** Further fields: `hardlink`, `type`, `size` (as declared) and `mtime`. */
export function tarOf(files) {
  const blocks = []
  for (const [path, file] of entriesOf(files)) {
    const content = Buffer.from(file.content ?? '')
    const linkpath = file.symlink ?? file.hardlink
    const linkType = file.symlink ? 'SymbolicLink' : 'Link'
    const type = file.type ?? (linkpath ? linkType : path.endsWith('/') ? 'Directory' : 'File')
    const { mode = 0o644, size = content.length, mtime = new Date(0) } = file
    const block = Buffer.alloc(512)
    if (new Header({ path, linkpath, type, mode, size, mtime }).encode(block)) {
      blocks.push(new Pax({ path, linkpath }).encode())
    }
    blocks.push(block, content, Buffer.alloc((512 - (content.length % 512)) % 512))
  }
  return Buffer.concat([...blocks, Buffer.alloc(1024)])
}

export function tgzOf(files) {
  return gzipSync(tarOf(files), { level: 1 })
}

function entriesOf(files) {
  return (Array.isArray(files) ? files : Object.entries(files)).map(([path, file]) => [
    path,
    typeof file === 'string' || Buffer.isBuffer(file) ? { content: file } : file,
  ])
}

function u16(...values) {
  return littleEndian(values, 2)
}

function u32(...values) {
  return littleEndian(values, 4)
}

function littleEndian(values, width) {
  const bytes = Buffer.allocUnsafe(values.length * width)
  for (const [position, value] of values.entries()) bytes.writeUIntLE(value, position * width, width)
  return bytes
}
