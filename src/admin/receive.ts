import { join } from 'node:path'
import { Value } from '@sinclair/typebox/value'
import type { FastifyRequest } from 'fastify'
import type { BundleSource } from '../bundles/builder.js'
import { encodingWarnings } from '../bundles/encoding-warning.js'
import { packedTooLarge } from '../bundles/errors.js'
import { MAX_MANIFEST_BYTES, MAX_PACKED_BYTES } from '../bundles/limits.js'
import { receiveUpload } from '../bundles/receive.js'
import { decodeText } from '../bundles/text.js'
import { BulkheadError, codeOf, messageOf } from '../contract/errors.js'
import { NpmUploadSchema } from '../contract/requests.js'
import type { Warning } from '../contract/status.js'
import type { Received } from '../deploy/deployer.js'

const MAX_JSON_BYTES = 4096

/** Reads an upload in any of its forms into `folder`. */
export async function receiveBundle(
  request: FastifyRequest,
  filename: string | undefined,
  folder: string,
): Promise<Received> {
  const path = join(folder, 'bundle')
  const framingBytes = request.isMultipart() ? 2 * MAX_MANIFEST_BYTES : 0
  if (Number(request.headers['content-length']) > MAX_PACKED_BYTES + framingBytes) throw packedTooLarge()
  if (request.isMultipart()) return receiveForm(request, path).catch(rethrowFormError)
  if (/^application\/json\s*(;|$)/i.test(request.headers['content-type'] ?? '')) return receiveSpec(request)
  await receiveUpload(request.raw, path)
  return { source: { kind: 'file', path, filename } }
}

async function receiveSpec(request: FastifyRequest): Promise<Received> {
  const chunks: Buffer[] = []
  let bytes = 0
  for await (const chunk of request.raw.iterator({ destroyOnReturn: false })) {
    bytes += chunk.length
    if (bytes > MAX_JSON_BYTES) throw new BulkheadError('TOO_LARGE', `A JSON upload is over ${MAX_JSON_BYTES} bytes.`)
    chunks.push(chunk)
  }
  const body = parseJson(decodeText(Buffer.concat(chunks)) ?? '')
  if (Value.Check(NpmUploadSchema, body)) return { source: { kind: 'npm', spec: body.npm.trim() } }
  throw invalid('A JSON upload must be {"npm": "name@range"}. Send a bundle with another Content-Type.')
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

async function receiveForm(request: FastifyRequest, path: string): Promise<Received> {
  let source: BundleSource | undefined
  let overlay: string | undefined
  let warnings: Warning[] = []
  // One byte over the limit, so that receiveUpload refuses at once what the parser would silently cut short.
  const limits = { fileSize: MAX_PACKED_BYTES + 1, fieldSize: MAX_MANIFEST_BYTES, parts: 8 }
  // A field is parsed when it is labelled as JSON. Taken as a file, the manifest keeps its comments and encoding.
  for await (const part of request.parts({ limits, isPartAFile: () => true })) {
    if (part.type === 'file' && part.fieldname === 'bundle' && source === undefined) {
      await receiveUpload(part.file, path)
      source = { kind: 'file', path, filename: part.filename }
    } else if (part.type === 'file' && part.fieldname === 'manifest' && overlay === undefined) {
      const bytes = await readManifest(part.file)
      overlay = decodeText(bytes)
      warnings = encodingWarnings("The upload's manifest field", bytes)
      if (overlay === undefined) throw new BulkheadError('INVALID_MANIFEST', 'The "manifest" part is not text.')
    } else {
      const name = JSON.stringify(String(part.fieldname).slice(0, 80))
      throw invalid(`The form has an unexpected part ${name}. Send one "bundle" and at most one "manifest".`)
    }
  }
  if (source === undefined) throw invalid('The form has no "bundle" file. With curl: -F bundle=@plugin.tgz')
  return { source, overlay, warnings }
}

async function readManifest(file: AsyncIterable<Buffer>): Promise<Buffer> {
  const chunks: Buffer[] = []
  let bytes = 0
  for await (const chunk of file) {
    bytes += chunk.length
    if (bytes > MAX_MANIFEST_BYTES)
      throw new BulkheadError('TOO_LARGE', `The manifest is over ${MAX_MANIFEST_BYTES} bytes.`)
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

function rethrowFormError(error: unknown): never {
  if (error instanceof BulkheadError) throw error
  if (codeOf(error) === 'FST_REQ_FILE_TOO_LARGE') throw packedTooLarge()
  throw invalid(`The multipart form cannot be read: ${messageOf(error)}`)
}

function invalid(detail: string): BulkheadError {
  return new BulkheadError('INVALID_REQUEST', detail)
}
