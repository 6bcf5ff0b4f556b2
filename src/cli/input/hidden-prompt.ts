import { MAX_ENV_BYTES } from '../../contract/env.js'
import { CliError } from '../output/failure.js'
import { note } from '../output/terminal.js'

/** A line break ends the input only if nothing follows for this long. In a paste, the next line follows at once. */
const PAUSE_MS = 300
/** These have the terminal put the two marks below around each paste, and stop that again. */
const MARK_PASTES = '\x1b[?2004h'
const STOP_MARKING_PASTES = '\x1b[?2004l'
const PASTE_START = '\x1b[200~'
const PASTE_END = '\x1b[201~'
const CTRL_C = '\x03'
const CTRL_D = '\x04'
const CTRL_U = '\x15'
const BACKSPACES = '\x7f\b'

/** Reads a typed line, or a paste of any number of lines, from the terminal without showing it. */
export async function askHidden(prompt: string): Promise<Buffer> {
  const { stdin, stderr } = process
  const marksPastes = stderr.isTTY && process.env.TERM !== 'dumb'
  const input = new HiddenInput()
  let pause: NodeJS.Timeout | undefined
  // Raw mode turns the terminal's echo off, so it has to come before the prompt.
  stdin.setRawMode(true)
  stderr.write(`${marksPastes ? MARK_PASTES : ''}${prompt}`)
  try {
    await new Promise<void>((resolve, reject) => {
      let hinted = false
      const onPause = (): void => {
        if (!input.insidePem) resolve()
        else if (!hinted) stderr.write('\nWaiting for the END line. Press Ctrl-D to do without it: ')
        hinted = true
      }
      stdin.on('end', () => reject(cancelled())).on('error', reject)
      stdin.on('data', (chunk: Buffer) => {
        clearTimeout(pause)
        input.add(chunk)
        if (input.ended) resolve()
        else if (input.atLineEnd) pause = setTimeout(onPause, PAUSE_MS)
      })
    })
  } finally {
    clearTimeout(pause)
    stdin.setRawMode(false).pause()
    note(marksPastes ? STOP_MARKING_PASTES : '')
  }
  return input.value()
}

/** What has been typed and pasted so far. Its strings hold one character for each byte. */
class HiddenInput {
  ended = false
  private text = ''
  /** The start of an escape sequence whose rest has yet to come. */
  private escape = ''
  private pasting = false
  /** The byte before this one, or the paste mark that it completed. */
  private previous = ''
  /** The last line break came from the Enter key, and so is not part of the value. */
  private entered = false
  /** It is thrown only at the end, since the shell would show and run the rest of a paste that was left unread. */
  private refusal: CliError | undefined

  get atLineEnd(): boolean {
    return !this.pasting && this.text.endsWith('\n')
  }

  /** A slow connection can pause anywhere in a paste, but a PEM block shows where it ends. */
  get insidePem(): boolean {
    return this.text.lastIndexOf('-----BEGIN ') > this.text.lastIndexOf('-----END ')
  }

  add(chunk: Buffer): void {
    for (const byte of chunk.toString('latin1')) {
      if (this.ended) return
      const sequence = this.escape + byte
      if (byte === '\r' || byte === '\n') this.addLineBreak(byte, chunk.length === 1)
      else if (byte === CTRL_C) this.cancel()
      else if (byte === '\x1b' || this.escape !== '') this.addToEscape(byte)
      else if (this.pasting || (byte >= ' ' && byte !== '\x7f') || byte === '\t') this.append(byte)
      else this.pressControlKey(byte)
      this.previous = sequence
    }
  }

  value(): Buffer {
    if (this.refusal) throw this.refusal
    return Buffer.from(this.entered ? this.text.slice(0, -1) : this.text, 'latin1')
  }

  /** Terminals send the line breaks of a paste as CR, LF or both, whatever the text had. Each becomes one LF. */
  private addLineBreak(byte: string, cameAlone: boolean): void {
    if (byte === '\n' && this.previous === '\r') return
    this.escape = ''
    this.append('\n')
    this.entered = !this.pasting && (cameAlone || this.previous === PASTE_END)
  }

  private addToEscape(byte: string): void {
    this.escape += byte
    if (this.escape === PASTE_START || this.escape === PASTE_END) {
      this.pasting = this.escape === PASTE_START
    } else if (PASTE_START.startsWith(this.escape) || PASTE_END.startsWith(this.escape)) {
      return
    } else {
      this.refuseControlKey()
    }
    this.escape = ''
  }

  private pressControlKey(byte: string): void {
    this.entered = false
    if (byte === CTRL_D) this.ended = true
    else if (byte === CTRL_U) this.text = this.text.slice(0, this.text.lastIndexOf('\n') + 1)
    else if (BACKSPACES.includes(byte)) this.text = this.text.replace(/([\xc0-\xff][\x80-\xbf]{1,3}|.)$/s, '')
    else this.refuseControlKey()
  }

  private append(byte: string): void {
    this.entered = false
    if (this.text.length >= MAX_ENV_BYTES) {
      this.refusal ??= tooLong()
      this.text = ''
    }
    this.text += byte
  }

  private refuseControlKey(): void {
    const message = 'The prompt got an arrow or control key, so nothing was set. Enter the value again, or pipe it in.'
    this.refusal ??= new CliError('USAGE', message)
  }

  private cancel(): void {
    this.refusal = cancelled()
    this.ended = true
  }
}

export function tooLong(): CliError {
  return new CliError('FAILED', `The value is over ${MAX_ENV_BYTES} bytes, the most for a plugin. Give a shorter one.`)
}

function cancelled(): CliError {
  return new CliError('USAGE', 'No value was given, so nothing was set.')
}
