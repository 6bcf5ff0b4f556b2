/** Lists the tests that were skipped, by reason. With `CI` set, a skip fails the run. */
export class SkipReporter {
  onInit(vitest) {
    this.vitest = vitest
  }

  onTestRunEnd(modules) {
    const skipped = modules.flatMap((module) => [...module.children.allTests('skipped')]).filter(this.wasChosen)
    if (skipped.length === 0) return
    const lines = new Map()
    for (const test of skipped) {
      const reason = reasonOf(test)
      lines.set(reason, [...(lines.get(reason) ?? []), `  ${test.module.relativeModuleId} > ${test.fullName}`])
    }
    const { logger } = this.vitest
    for (const [reason, tests] of lines)
      logger.log(`${tests.join('\n')}\nSkipped the ${tests.length} above: ${reason}\n`)
    if (!process.env.CI) return
    logger.error(` FAIL  ${skipped.length} skipped, and in CI every test must run.\n`)
    process.exitCode = 1
  }

  /** vitest also calls a test skipped when `-t` leaves it out. */
  wasChosen = (test) => this.vitest.getGlobalTestNamePattern()?.test(test.fullName.replaceAll(' > ', ' ')) ?? true
}

function reasonOf(test) {
  const unmet = test.project.config.tags.find(({ name, skip }) => skip && test.tags.includes(name))
  return unmet?.description ?? test.result().note ?? 'marked with .skip, .todo or .only, or a hook failed first'
}
