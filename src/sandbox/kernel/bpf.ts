// Just enough of classic BPF to write a seccomp filter.

export type Instruction = readonly [code: number, ifTrue: number, ifFalse: number, value: number]
/** Every path through a program ends in a verdict. */
export type Program = Instruction[]

const LOAD_WORD = 0x20
const AND = 0x54
const JUMP_IF_EQUAL = 0x15
const RETURN = 0x06

// Offsets into `struct seccomp_data`, on a little-endian machine.
export const NUMBER = 0
export const ARCHITECTURE = 4
export const argument = (index: number): number => 16 + 8 * index
export const argumentHigh = (index: number): number => argument(index) + 4

export const ALLOW: Program = [[RETURN, 0, 0, 0x7fff_0000]]
export const KILL: Program = [[RETURN, 0, 0, 0x8000_0000]]
export const failWith = (errno: number): Program => [[RETURN, 0, 0, 0x0005_0000 + errno]]

export function load(offset: number): Instruction {
  return [LOAD_WORD, 0, 0, offset]
}

/** Runs `then` if the word last loaded is `value`, and otherwise goes on after it. */
export function on(value: number, then: Program): Program {
  return [[JUMP_IF_EQUAL, 0, then.length, value >>> 0], ...then]
}

export function unless(value: number, then: Program): Program {
  return [[JUMP_IF_EQUAL, then.length, 0, value >>> 0], ...then]
}

/** `then` if the word at `offset`, under `mask`, is one of `values`. */
export function when(offset: number, values: number[], then: Program, otherwise: Program, mask?: number): Program {
  const masking: Program = mask === undefined ? [] : [[AND, 0, 0, mask]]
  return [load(offset), ...masking, ...values.flatMap((value) => on(value, then)), ...otherwise]
}

export function assemble(program: Program): Buffer {
  const bytes = Buffer.alloc(program.length * 8)
  program.forEach(([code, ifTrue, ifFalse, value], index) => {
    bytes.writeUInt16LE(code, index * 8)
    bytes.writeUInt8(ifTrue, index * 8 + 2)
    bytes.writeUInt8(ifFalse, index * 8 + 3)
    bytes.writeUInt32LE(value, index * 8 + 4)
  })
  return bytes
}
