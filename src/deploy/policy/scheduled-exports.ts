import { exportsFunction, listFunctions } from '../../catalog/hooks/hooks.js'
import type { Manifest } from '../../contract/manifest.js'
import { ManifestFaults, show } from '../../contract/manifest-checks/faults.js'
import type { ExportInfo } from '../../contract/status.js'

/** Only a trial load shows what a bundle exports, so this comes after the other checks of a manifest. */
export function assertSchedulesHaveExports({ schedules = [] }: Manifest, exports: ExportInfo[]): void {
  const faults = new ManifestFaults()
  for (const [index, { export: name }] of schedules.entries()) {
    if (exportsFunction(exports, name)) continue
    faults.add(
      `schedules[${index}].export is ${show(name)}, and the bundle exports no such function. It exports: ${listFunctions(exports)}`,
    )
  }
  faults.throwIfAny()
}
