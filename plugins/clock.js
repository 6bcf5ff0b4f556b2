// A Node listener that sends the time as Server-Sent Events, once a second, until the caller hangs up.
export default function clock(_req, res) {
  res.writeHead(200, { 'Content-Type': 'text/event-stream', 'Cache-Control': 'no-cache' })
  const tick = () => {
    if (!res.writableNeedDrain) res.write(`data: ${JSON.stringify(new Date())}\n\n`)
  }
  const timer = setInterval(tick, 1000)
  res.on('close', () => clearInterval(timer))
  tick()
}
