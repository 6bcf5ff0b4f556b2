import { Body, Controller, Get, Post } from '@nestjs/common'
import { Greeter } from './greeter.js'
import { GreetingDto } from './greeting.dto.js'

@Controller()
export class ShopController {
  constructor(private readonly greeter: Greeter) {}

  @Get()
  page(): string {
    return `<!doctype html><link rel="stylesheet" href="shop.css">
      <form method="post" action="greet"><h1>A shop on NestJS</h1>
      <input name="name" aria-label="Name"><button type="submit">Greet</button></form>`
  }

  @Post('greet')
  greet(@Body() { name }: GreetingDto): string {
    return this.greeter.greet(name)
  }

  @Get('fail')
  fail(): never {
    throw new Error('The till is broken')
  }
}
