import { join } from 'node:path'
import { MAX_WARNINGS } from '../contract/status.js'
import type { JsonObject } from '../util/json/object.js'
import { walk } from './files.js'
import { fetchSource, installDependencies } from './npm/steps.js'
import { digestContent } from './steps/digest.js'
import { normaliseEncodings } from './steps/encoding.js'
import { findEntry, findFallbackEntry } from './steps/entry.js'
import { ensureEntry, ensurePackageJson } from './steps/generated.js'
import { parseOverlay, readManifest, readPackageJson } from './steps/manifest.js'
import { compileSources } from './steps/typescript.js'
import { writeTgz } from './tgz.js'
import type { BuildJob, BuiltBundle, Draft } from './types.js'
import { warnAboutEnvFiles } from './unpack/env-files.js'
import { unpackUpload } from './unpack/upload.js'

type Step = (draft: Draft, job: BuildJob) => Draft | Promise<Draft>

/** What makes a checked folder runnable, in order. The digest is taken before these, so they may change any file. */
const STEPS: Step[] = [warnAboutEnvFiles, normaliseEncodings, ensurePackageJson, installDependencies, compileSources]

/** The whole build. It blocks on the file system, so it belongs in a worker. It never runs the bundle's code. */
export async function buildBundle(job: BuildJob): Promise<BuiltBundle> {
  const overlay = parseOverlay(job.overlay)
  const namedPaths = [overlay.main, overlay.static].filter((path) => typeof path === 'string')
  const credentialed = new Set<string>()
  const { folder, source } = await unpackUpload(await fetchSource(job, credentialed), job.workDir, namedPaths)
  let draft: Draft = { ...inspect(folder, overlay, job), credentialed }
  const digest = digestContent(draft)
  for (const step of STEPS) draft = await step(draft, job)
  const entry = ensureEntry(draft)
  const entries = [...walk(folder)]
  const archive = await writeTgz(folder, entries, join(job.workDir, 'bundle.tgz'))
  const warnings = draft.warnings.slice(0, MAX_WARNINGS)
  const { manifest, written, attempt, fallbackEntry } = draft
  return {
    folder,
    entry,
    manifest,
    written,
    credentialed: [...credentialed],
    digest,
    fileCount: entries.length,
    archive,
    source,
    warnings,
    attempt,
    fallbackEntry,
  }
}

function inspect(folder: string, overlay: JsonObject, job: BuildJob): Omit<Draft, 'credentialed'> {
  const pkg = readPackageJson(folder)
  const { manifest, written } = readManifest(folder, pkg, overlay, job)
  const warnings: Draft['warnings'] = []
  const entry = findEntry(folder, manifest, pkg, warnings)
  const fallbackEntry = findFallbackEntry(folder, manifest, pkg, entry)
  return { folder, entry, manifest: { ...manifest, main: entry }, written, warnings, fallbackEntry }
}
