import { mkdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { Builder, BuiltBundle, Retry } from '../bundles/builder.js'
import { dataFolderError, isDiskFull, toBulkheadError } from '../bundles/errors.js'
import { removeNowOrLater } from '../util/remove-later.js'
import { shortageError } from '../util/shortage.js'
import { newTempPath } from '../util/temp-folder.js'
import { installFirstThatLoads } from './build-attempts.js'
import { withFallbackEntry } from './diagnosis/fallback-entry.js'
import { type InstallDeps, install } from './installer.js'
import { Admission } from './policy/admission.js'
import { withTenantAdvice } from './policy/tenant-advice.js'
import type { Deployed, Received, Upload } from './upload.js'
import { UploadSlots } from './upload-slots.js'

export type { Received }

export interface DeployerDeps extends InstallDeps {
  builder: Builder
}

/** Receives and builds an upload, and hands each build to `installer.ts`. */
export class Deployer {
  private readonly dir: string
  private readonly deps: DeployerDeps
  private readonly slots = new UploadSlots()

  constructor(dir: string, deps: DeployerDeps) {
    this.dir = dir
    this.deps = deps
  }

  /** The id of the tenant that a plugin of this name would belong to. */
  tenantOf(name: string): string | undefined {
    return this.deps.catalog.tenants.ownerOf(name)?.id
  }

  async deploy(upload: Upload): Promise<Deployed> {
    const admission = new Admission(upload, this.deps.catalog)
    const release = await this.slots.take(upload.sender, upload.signal)
    const folder = newTempPath(this.dir)
    try {
      await mkdir(folder, { mode: 0o700 }).catch((error: unknown) => Promise.reject(dataFolderError(error)))
      const deploying = this.buildAndInstall(upload, admission, await upload.receive(folder), join(folder, 'build'))
      return await (upload.sender === undefined ? deploying : withTenantAdvice(deploying))
    } catch (error) {
      throw isDiskFull(error) ? toBulkheadError(error) : (shortageError(error) ?? error)
    } finally {
      await removeNowOrLater(folder).finally(release)
    }
  }

  /** A bundle that does not load may be built again: compiled in another way, or with another entry file. */
  private buildAndInstall(
    upload: Upload,
    admission: Admission,
    received: Received,
    workDir: string,
  ): Promise<Deployed> {
    const { source, warnings = [] } = received
    const { signal } = upload
    return withFallbackEntry(received.overlay, (overlay, found) => {
      const build = async (retry?: Retry): Promise<BuiltBundle> => {
        const { policy, tenant } = await admission.check()
        await rm(workDir, { recursive: true, force: true })
        await mkdir(workDir)
        const job = { source, overlay, workDir, retry, policy, tenant: tenant?.id, signal }
        const built = await this.deps.builder.build(job)
        found(built.fallbackEntry)
        await upload.afterBuild?.()
        return { ...built, warnings: [...warnings, ...built.warnings] }
      }
      return installFirstThatLoads(build, (built) => install({ upload, admission, source, built }, this.deps))
    })
  }
}
