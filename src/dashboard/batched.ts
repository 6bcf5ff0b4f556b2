/** Gives a function that has `work` run after `ms`, once however often it is called meanwhile. */
export function batched(ms: number, work: () => void): () => void {
  let due = false
  return () => {
    if (due) return
    due = true
    setTimeout(() => {
      due = false
      work()
    }, ms)
  }
}
