// node test/surface/record.js: adds the product's new public names to surface.txt. It never removes one.
import { writeFileSync } from 'node:fs'
import { missingFrom, RECORD_FILE, readRecord } from './recorded.js'

await import('../../scripts/ensure-built.js')
const { collectSurface } = await import('./collect/index.js')

const recorded = readRecord()
const added = missingFrom(recorded, await collectSurface())
writeFileSync(RECORD_FILE, `${[...new Set([...recorded, ...added])].sort().join('\n')}\n`)
console.log(added.length > 0 ? added.map((line) => `+ ${line}`).join('\n') : 'Every public name is recorded.')
