export enum Scale {
  Fahrenheit = 'F',
  Kelvin = 'K',
}

export interface Reading {
  scale: Scale
  degrees: number
}

const ABSOLUTE_ZERO = -273.15

export function convert(celsius: number, scale: Scale): Reading {
  if (celsius < ABSOLUTE_ZERO) throw new RangeError(`${celsius} °C is below absolute zero`)
  return { scale, degrees: scale === Scale.Kelvin ? celsius - ABSOLUTE_ZERO : celsius * 1.8 + 32 }
}
