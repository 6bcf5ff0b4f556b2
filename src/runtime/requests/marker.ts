// Keeps the marker file up to date. It is all that the host has to tell which requests had started, which one is
// running, and whether a held event loop is in one stretch of code or in many short ones.
import { createHook, executionAsyncResource } from 'node:async_hooks'
import fs from 'node:fs'
import { MARKER_FD } from '../../protocol/frames.js'
import { MARKER_BYTES, MARKER_FIELDS, MarkerField } from '../../protocol/marker.js'
import * as floods from './promise-floods.js'
import { noteStack, sampleStack } from './stack-sample.js'
import { Turns } from './turns.js'

/** Following requests across callbacks slows every promise, so it is given up above this rate. */
const MAX_FOLLOWED_PER_SECOND = 1000
/** Whatever the rate, requests are followed for this long after the plugin has printed, so that its lines name theirs. */
const FOLLOWED_AFTER_PRINT_MS = 10_000
/** Stretches that follow each other more closely than this are written as one. */
const MIN_STRETCH_MS = 2
/** A prime, so that in a loop the samples do not all fall on the same step. */
const RESOURCES_PER_SAMPLE = 1021
/** So many promises within one callback of the event loop are a flood. A prime too. */
const FLOOD_PROMISES = 2003
/** Only the event loop calls these back. A promise, a tick or a parser can be called back within a loop of the plugin's. */
const CALLED_BY_THE_LOOP =
  /^(Timeout|Immediate|FSREQ\w+|FILEHANDLE\w*|ZLIB|PIPEWRAP|PROCESSWRAP|MESSAGEPORT|WORKER|(?!HTTP)[A-Z0-9]+REQUEST)$/

const EXCHANGE_ID = Symbol('exchangeId')
const BEGINS_STRETCH = Symbol('beginsStretch')
type Tagged = { [EXCHANGE_ID]?: number; [BEGINS_STRETCH]?: boolean }

const now = performance.now.bind(performance)
const { nextTick } = process
/** Node's own, from before the runtime or the plugin has replaced it. */
const { writeSync } = fs
const marker = new Uint32Array(MARKER_FIELDS)
const turns = new Turns()
let current = 0
let stretch = 0
let stretchBeganAt = 0
let collections = 0
let resources = 0
let promises = 0
let pinned = false
let resting = false
/** The number of open exchanges, and the sum of their ids, which names the one that is alone. */
let openCount = 0
let openIdSum = 0
let following = false
let mustFollow = false
let printedAt = Number.NEGATIVE_INFINITY
/** A handler has been called and has not returned, so `current` is right even if requests are not followed. */
let starting = false
let windowStartedAt = 0
let windowRequests = 0

const hook = createHook({
  init(_id: number, type: string, _trigger: number, resource: Tagged): void {
    resource[EXCHANGE_ID] = current
    if (type !== 'PROMISE') {
      if (CALLED_BY_THE_LOOP.test(type)) resource[BEGINS_STRETCH] = true
    } else if (++promises === FLOOD_PROMISES) {
      promises = 0
      // No sample can be taken during the rest. Node cannot switch its promise hooks off from within a hook.
      if (isAlone() && noteStack(stretch, current)) queueMicrotask(rest)
    }
    if (++resources < RESOURCES_PER_SAMPLE) return
    resources = 0
    sampleStack(stretch, stretchBeganAt, current)
  },
  before(asyncId: number): void {
    if (pinned) return
    const resource: Tagged = executionAsyncResource()
    if (resource[EXCHANGE_ID] === undefined) tagLate(resource, asyncId)
    if (resource[BEGINS_STRETCH]) markNewStretch(now(), exchangeIdOf(resource))
    else markRunning(exchangeIdOf(resource))
  },
})

export function setBlockLimit(blockMs: number): void {
  turns.maxRepeatedMs = 2 * blockMs
}

export function runningExchangeId(): number {
  return current
}

/** For a log line: the request whose code is running, or 0 unless that is certain. */
export function printingExchangeId(): number {
  printedAt = now()
  return following || starting || pinned ? current : 0
}

export function markStarting(value: boolean): void {
  starting = value
}

export function exchangeIdOf(resource: object): number {
  return (resource as Tagged)[EXCHANGE_ID] ?? floods.unseenAwaiter()
}

export function markOpened(id: number): void {
  openCount++
  openIdSum += id
}

export function markClosed(id: number): void {
  openCount--
  openIdSum -= id
  if (id === floods.unseenAwaiter()) floods.unwatchPromises()
}

/** Call before any of the request's code runs. Requests start in the order of their ids. */
export function markStarted(id: number, time: number): void {
  const prints = time - printedAt < FOLLOWED_AFTER_PRINT_MS
  if (time - windowStartedAt > 1000) {
    follow(prints || windowRequests * 1000 < MAX_FOLLOWED_PER_SECOND * (time - windowStartedAt))
    windowStartedAt = time
    windowRequests = 0
  }
  if (++windowRequests === MAX_FOLLOWED_PER_SECOND) follow(prints)
  marker[MarkerField.LastStarted] = id
  markNewStretch(time, id)
}

/** Call when the code that has held the event loop until now has certainly let go of it, or has answered its request. */
export function markNewStretch(time: number, id = current): void {
  turns.reset(time)
  promises = 0
  if (id === current && time - stretchBeganAt < MIN_STRETCH_MS) return
  countStretch(time)
  current = marker[MarkerField.Running] = id
  write()
}

/** Runs `work` on behalf of a request, whoever made the objects that it calls back through. */
export function runAs(id: number, work: () => void): void {
  const wasPinned = pinned
  markRunning(id)
  pinned = true
  try {
    work()
  } finally {
    pinned = wasPinned
  }
}

export function markRunning(id: number): void {
  if (id === current) return
  const time = now()
  if (turns.endsStretch(current, time)) countStretch(time)
  current = marker[MarkerField.Running] = id
  write()
}

/** Runs a garbage collection that the host asked for, whose time is therefore not the plugin's. */
export function whileCollecting(collect: () => void): void {
  marker[MarkerField.Collecting] = 1
  write()
  collect()
  marker[MarkerField.Collecting] = 0
  countStretch(now())
  write()
}

export function markMemoryKept(bytes: number): void {
  marker[MarkerField.KeptKb] = bytes / 1024
  marker[MarkerField.Collections] = ++collections
  write()
}

/** For a process that calls host functions, which are told the id of the request at any rate of requests. */
export function alwaysFollow(): void {
  mustFollow = true
  follow(true)
}

export function follow(wanted: boolean): void {
  if (wanted === following || (mustFollow && !wanted)) return
  following = wanted
  if (wanted) hook.enable()
  else hook.disable()
  if (!wanted) floods.unwatchPromises()
}

function isAlone(): boolean {
  return openCount === 0 || (openCount === 1 && openIdSum === current)
}

/** Gives up following until the microtask queue is empty, which is when Node next runs a tick. */
function rest(): void {
  if (resting || !following || !isAlone()) return
  resting = true
  floods.beginRest(current, openCount === 1)
  hook.disable()
  nextTick(() => {
    resting = false
    floods.endRest()
    if (!following) return
    hook.enable()
    floods.watchPromises(mayBeAwaitedUnseen, () => markRunning(floods.unseenAwaiter() || current))
  })
}

/** A promise that a later request has made did not exist while the hook rested. */
function mayBeAwaitedUnseen(promise: Tagged): boolean {
  const awaiter = floods.unseenAwaiter()
  return current !== awaiter && (promise[EXCHANGE_ID] ?? 0) <= awaiter
}

/** For a resource that was made while the hook was off. */
function tagLate(resource: Tagged, asyncId: number): void {
  if (!Object.isExtensible(resource)) return
  const owner = floods.ownerOfUntagged(asyncId)
  resource[EXCHANGE_ID] = owner ?? 0
  if (owner !== undefined && floods.isCalledByTheLoop(resource)) resource[BEGINS_STRETCH] = true
}

function countStretch(time: number): void {
  stretch = marker[MarkerField.Stretch] = (stretch + 1) >>> 0
  stretchBeganAt = time
}

function write(): void {
  writeSync(MARKER_FD, marker, 0, MARKER_BYTES, 0)
}
