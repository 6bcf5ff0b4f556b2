// The layout of the marker file. A process writes it synchronously, so the host can read it while the process's event
// loop is held, and after its death. A hostile plugin can forge it, so the host bounds whatever it grants on its word.

/** The file starts with these 32-bit numbers. */
export const MarkerField = {
  /** The id of the last request started. */
  LastStarted: 0,
  /** The id of the request whose code is running, or 0. */
  Running: 1,
  /** Changes when one stretch of the plugin's code ends and another begins. */
  Stretch: 2,
  /** 1 during a garbage collection that the host asked for. */
  Collecting: 3,
  /** Counts the garbage collections that were followed by a measurement. */
  Collections: 4,
  /** The resident memory, in KB, that was still in use after the last of them. */
  KeptKb: 5,
} as const

export const MARKER_FIELDS = 6
export const MARKER_BYTES = MARKER_FIELDS * 4

/** After the numbers comes a sample of the plugin's stack: a line with its stretch and request, the frames, and a 0 byte. */
export const MAX_SAMPLE_BYTES = 4000

/** How far over `limits.memoryMb` a process may be between two collections. V8 lets 64 MB of dead Buffers pile up. */
export const GARBAGE_MB = 80
