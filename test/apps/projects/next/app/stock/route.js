import { randomUUID } from 'node:crypto'
import { unstable_cache } from 'next/cache'

export const dynamic = 'force-dynamic'
const stock = unstable_cache(async () => randomUUID(), ['stock'])

export async function GET() {
  return new Response(await stock())
}
