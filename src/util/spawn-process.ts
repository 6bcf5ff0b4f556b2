import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process'
import { closeSync, openSync } from 'node:fs'
import { devNull } from 'node:os'

/**
 * Node's `spawn`, made safe for a host that is short of descriptors. If the process cannot be created, this either
 * throws, or gives a child with no `pid`, and perhaps no pipes, that then emits `error`.
 *
 * execa will not do here. On EMFILE it trips over the missing pipes before it listens for `error`, which ends the host.
 */
export function spawnProcess(file: string, args: string[], options: SpawnOptions & { stdio: unknown[] }): ChildProcess {
  const pipes = options.stdio.filter((kind) => kind === 'pipe' || kind === 'ipc').length
  // libuv makes one more pipe, to learn whether the program started. If only that one fails, Node leaks the others.
  requireFreeDescriptors(2 * (pipes + 1))
  return spawn(file, args, options).on('error', () => {})
}

function requireFreeDescriptors(count: number): void {
  const opened: number[] = []
  try {
    while (opened.length < count) opened.push(openSync(devNull, 'r'))
  } finally {
    for (const descriptor of opened) closeSync(descriptor)
  }
}
