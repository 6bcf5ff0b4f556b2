import type { BuiltBundle, Retry } from '../bundles/builder.js'
import { BulkheadError } from '../contract/errors.js'

/** The errors with which a later build says that its way of compiling does not suit the bundle. */
const UNSUITABLE = ['LOAD_FAILED', 'INVALID_BUNDLE', 'TOO_LARGE']

/** Builds and installs a bundle. While it fails to load, and the builder knows another way to compile it, tries that. */
export async function installFirstThatLoads<T>(
  build: (retry?: Retry) => Promise<BuiltBundle>,
  install: (built: BuiltBundle) => Promise<T>,
): Promise<T> {
  let failure: BulkheadError | undefined
  for (let built = await build(); ; ) {
    try {
      return await install(built)
    } catch (error) {
      if (!(error instanceof BulkheadError && error.code === 'LOAD_FAILED')) throw error
      if (failure === undefined || built.attempt?.explainsFailure) failure = error
    }
    const plan = built.attempt?.nextPlan
    if (plan === undefined) throw failure
    built = await build({ plan, reason: failure.message }).catch((error: unknown) => {
      throw error instanceof BulkheadError && UNSUITABLE.includes(error.code) ? failure : error
    })
  }
}
