import { MinLength } from 'class-validator'

export class GreetingDto {
  @MinLength(2)
  name!: string
}
