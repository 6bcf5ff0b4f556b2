import { once } from 'node:events'
import { createServer } from 'node:net'
import { createInterface } from 'node:readline'

/** A mail server on loopback that accepts everything. `messages` holds the text of each mail. */
export async function startSmtpMock() {
  const messages = []
  const server = createServer((socket) => {
    const reply = (text) => socket.write(`${text}\r\n`)
    let lines
    socket.on('error', () => {})
    reply('220 mock')
    createInterface({ input: socket, crlfDelay: Infinity }).on('line', (line) => {
      if (lines && line !== '.') return lines.push(line)
      if (lines) messages.push(lines.join('\n'))
      lines = line === 'DATA' ? [] : undefined
      reply(lines ? '354 go on' : '250 ok')
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return { port: server.address().port, messages, close: () => server.close() }
}
