/** Lists the tests that were skipped, by reason. With `CI` set, any skip fails the run. */
export class SkipReporter {
  onInit(vitest) {
    this.vitest = vitest
  }

  onTestRunEnd(modules) {
    const skipped = modules
      .filter((module) => module.state() !== 'failed')
      .flatMap((module) => [...module.children.allTests('skipped')])
      .filter((test) => this.wasChosen(test) && (process.env.CI || reasonOf(test)))
    const byReason = new Map()
    for (const test of skipped) {
      const reason = reasonOf(test) ?? 'no reason given'
      byReason.set(reason, [...(byReason.get(reason) ?? []), `  ${test.module.relativeModuleId} > ${test.fullName}`])
    }
    const { logger } = this.vitest
    for (const [reason, lines] of byReason)
      logger.log(`${lines.join('\n')}\nSkipped the ${lines.length} above: ${reason}\n`)
    if (skipped.length === 0 || !process.env.CI) return
    logger.error(` FAIL  ${skipped.length} skipped, and in CI every test must run.\n`)
    process.exitCode = 1
  }

  /** vitest also calls a test skipped when `-t` leaves it out. */
  wasChosen(test) {
    return this.vitest.getGlobalTestNamePattern()?.test(test.fullName.replaceAll(' > ', ' ')) ?? true
  }
}

function reasonOf(test) {
  const unmet = test.project.config.tags.find(({ name, skip }) => skip && test.tags.includes(name))
  return unmet?.description ?? test.result().note
}
