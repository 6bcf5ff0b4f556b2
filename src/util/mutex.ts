/** Runs pieces of work one after another, whether or not the one before failed. */
export class Mutex {
  private last: Promise<unknown> = Promise.resolve()

  run<T>(work: () => Promise<T>): Promise<T> {
    const result = this.last.then(work)
    this.last = result.catch(() => {})
    return result
  }

  /** Settles when all the work that has been queued so far is done. */
  async idle(): Promise<void> {
    await this.last
  }
}
