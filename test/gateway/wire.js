// Clients that send and show what fetch would normalise.
import { request } from 'node:http'
import { connect } from 'node:net'

/** Sends `text` as it is, and gives all that arrives until the server closes the connection. */
export function rawExchange(url, text) {
  const { hostname, port } = new URL(url)
  const socket = connect(Number(port), hostname)
  const chunks = []
  socket.on('data', (chunk) => chunks.push(chunk)).on('error', () => {})
  socket.write(text)
  return new Promise((resolve) => socket.on('close', () => resolve(Buffer.concat(chunks).toString('latin1'))))
}

/** Starts a request and leaves its body to the caller. `response` resolves at the response head. */
export function open(url, path, options = {}) {
  const outgoing = request(url, { path, agent: false, ...options })
  const response = new Promise((resolve, reject) => outgoing.on('response', resolve).on('error', reject))
  response.catch(() => {})
  return { outgoing, response }
}

export async function send(url, path, { body, ...options } = {}) {
  const { outgoing, response } = open(url, path, options)
  outgoing.end(body)
  return readAll(await response)
}

export async function readAll(incoming) {
  const bytes = Buffer.concat(await incoming.toArray())
  const { statusCode: status, statusMessage, headers } = incoming
  return { status, statusMessage, headers, bytes, text: bytes.toString(), json: () => JSON.parse(bytes) }
}

/** Follows Server-Sent Events; `messages` grows as they arrive. */
export async function follow(url, path, headers) {
  const { outgoing, response } = open(url, path, { headers })
  outgoing.end()
  const incoming = await response
  const messages = []
  let rest = ''
  incoming.setEncoding('utf8').on('error', () => {})
  incoming.on('data', (text) => {
    const blocks = (rest + text).split('\n\n')
    rest = blocks.pop()
    for (const block of blocks) {
      const field = (name) => new RegExp(`^${name}: ?(.*)$`, 'm').exec(block)?.[1]
      if (field('data')) messages.push({ id: field('id'), data: JSON.parse(field('data')) })
    }
  })
  return { headers: incoming.headers, messages, close: () => outgoing.destroy() }
}
