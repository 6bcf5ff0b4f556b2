// Compiles src/ into dist/.
import { execFileSync } from 'node:child_process'
import { chmodSync, copyFileSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { buildNativeLauncher } from './build-native-launcher.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const dist = join(root, 'dist')
const folderOf = (name) => dirname(createRequire(import.meta.url).resolve(`${name}/package.json`))
const tsc = join(folderOf('typescript'), 'bin', 'tsc')

rmSync(dist, { recursive: true, force: true })
execFileSync(process.execPath, [tsc, '--project', root], { stdio: 'inherit' })

// Every plugin process loads these, so each is one CommonJS file: the cheapest thing for Node to start.
await build({
  entryPoints: {
    boot: join(root, 'src/runtime/boot.ts'),
    runtime: join(root, 'src/runtime/main.ts'),
    preload: join(root, 'src/runtime/preload/main.ts'),
    launcher: join(root, 'src/sandbox/kernel/launcher.ts'),
    probe: join(root, 'src/sandbox/self-test/probe-script.ts'),
  },
  outdir: join(dist, 'child'),
  outExtension: { '.js': '.cjs' },
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'cjs',
  target: 'node20',
  logLevel: 'warning',
})

buildNativeLauncher(join(root, 'src/sandbox/kernel/native-launcher.c'), join(dist, 'child'))

await build({
  entryPoints: ['main.tsx', 'index.html', 'icon.svg'].map((file) => join(root, 'src/dashboard', file)),
  outdir: join(dist, 'dashboard'),
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2023',
  banner: { js: '/*! Includes Preact (c) Jason Miller and uPlot (c) Leon Sorokin, both under the MIT licence. */' },
  logLevel: 'warning',
})

// The compiler for bundles that need types. As a dependency, it would replace the `tsc` command in users' projects.
const compiler = folderOf('typescript-6')
const vendor = join(dist, 'vendor', 'typescript')
mkdirSync(vendor, { recursive: true })
copyFileSync(join(compiler, 'lib', 'typescript.js'), join(vendor, 'typescript.cjs'))
for (const name of ['LICENSE.txt', 'ThirdPartyNoticeText.txt']) copyFileSync(join(compiler, name), join(vendor, name))
for (const name of readdirSync(join(compiler, 'lib'))) {
  if (/^lib\.(es|decorators).*\.d\.ts$/.test(name)) copyFileSync(join(compiler, 'lib', name), join(vendor, name))
}

chmodSync(join(dist, 'bin.js'), 0o755)
writeFileSync(join(dist, '.built'), '')
