import { readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import type { BundleSource } from '../bundles/builder.js'
import { messageOf } from '../contract/errors.js'
import type { Logger } from '../contract/logger.js'
import { toPluginName } from '../contract/names.js'
import type { Deployer } from './deployer.js'

const BUNDLE_FILE = /\.(tar\.gz|tgz|tar|zip|[cm]?[jt]s)$/i

/** Deploys each folder, archive or source file in `dir` under its own name. One that fails is logged and skipped. */
export async function deployFolder(dir: string, deployer: Deployer, log: Logger): Promise<void> {
  for (const filename of (await readdir(dir)).sort()) {
    const name = toPluginName(filename)
    const path = join(dir, filename)
    if (name === undefined || /^([._]|node_modules$)/.test(filename)) continue
    try {
      const isFolder = (await stat(path)).isDirectory()
      if (!isFolder && !BUNDLE_FILE.test(filename)) continue
      const source: BundleSource = isFolder ? { kind: 'folder', path } : { kind: 'file', path, filename }
      const receive = async (): Promise<{ source: BundleSource }> => ({ source })
      const { version } = await deployer.deploy({ name, receive, activate: true, preRelease: true })
      log.info({ plugin: name, version: version.version }, 'deployed from the plugins folder')
    } catch (error) {
      log.error({ plugin: name, error: messageOf(error) }, 'a bundle in the plugins folder was refused')
    }
  }
}
