export default defineEventHandler(async (event) => {
  setHeader(event, 'content-type', 'text/plain; charset=utf-8')
  return `Hello, ${(await readBody(event)).name}`
})
