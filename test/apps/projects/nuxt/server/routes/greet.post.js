export default defineEventHandler(async (event) => `Hello, ${(await readBody(event)).name}`)
