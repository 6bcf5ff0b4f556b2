import { Module, ValidationPipe } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import type { NestExpressApplication } from '@nestjs/platform-express'
import { Greeter } from './greeter.js'
import { ShopController } from './shop.controller.js'

@Module({ controllers: [ShopController], providers: [Greeter] })
class ShopModule {}

async function start(): Promise<void> {
  const app = await NestFactory.create<NestExpressApplication>(ShopModule)
  app.useGlobalPipes(new ValidationPipe())
  app.useStaticAssets('public')
  await app.listen(process.env.PORT ?? 3000)
}

void start()
