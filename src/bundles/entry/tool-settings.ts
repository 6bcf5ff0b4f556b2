import { join } from 'node:path'
import { isObject, type JsonObject } from '../../util/json/object.js'
import { readHead } from '../files.js'
import { locate } from '../steps/locate.js'
import { outline } from '../steps/typescript-scan.js'

const SETTINGS_FILE = /(^|[.-])(config|conf|settings)\.\w+$|^(knex|gulp|grunt)file\./i
const MAX_SETTINGS_BYTES = 64 * 1024
const COMMENT = /^[ \t]*\/\/.*|^[ \t]*\/\*[\s\S]{0,2000}?\*\//gm

export function hasSettingsName(path: string): boolean {
  return SETTINGS_FILE.test(path)
}

/**
 * Whether a file holds a tool's settings, as `nuxt.config.ts` does, and could not load as a plugin. One that might load
 * has always been taken for the entry when it is the only source file, and must stay so.
 */
export function isToolSettings(folder: string, path: string, pkg: JsonObject): boolean {
  if (!hasSettingsName(path)) return false
  const bytes = readHead(join(folder, path), MAX_SETTINGS_BYTES)
  if (bytes.length === MAX_SETTINGS_BYTES) return false
  const text = bytes.toString().replace(COMMENT, '')
  return !/\b(fetch|listen)\b/.test(text) && (needsItsTool(folder, text, pkg) || exportsOnlyData(text))
}

/** It calls a global that its tool defines, or imports a package that is only installed for development. */
function needsItsTool(folder: string, text: string, { dependencies, devDependencies }: JsonObject): boolean {
  const called = /\bexport default (define\w+)\(/.exec(text)?.[1]
  if (called !== undefined && text.indexOf(called) === text.lastIndexOf(called)) return true
  if (!isObject(devDependencies) || locate(folder, 'node_modules') !== undefined) return false
  return outline(text.replace(/^import type\b.*/gm, '')).specifiers.some(({ kind, text: specifier }) => {
    const name = /^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0] ?? ''
    return kind !== 'dynamic' && name in devDependencies && !(isObject(dependencies) && name in dependencies)
  })
}

function exportsOnlyData(text: string): boolean {
  if (/\bexport\s+(?!default\b)|\bexports\s*[.[]/.test(text)) return false
  // A side effect may start a server.
  if (/^(import\s*['"]|require\s*\()/m.test(text)) return false
  const exported = /\b(?:export default|module\.exports\s*=)\s*([\s\S]{0,200})/.exec(text)?.[1] ?? ''
  const name = /^[\w$]+(?=[ \t]*(;|$))/m.exec(exported.split('\n')[0] ?? '')?.[0]
  const declarations = [...text.matchAll(/\b(?:const|let|var) ([\w$]+)(?::[^=\n]{0,100})? *=\s*(?=([\s\S]{0,200}))/g)]
  const value = name === undefined ? exported : (declarations.find((match) => match[1] === name)?.[2] ?? '')
  if (!/^([[{]|[\w.]*[cC]onfig\((?!\s*(\(|async\b|function\b|\w+\s*=>)))/.test(value)) return false
  // The functions in a CommonJS module's object are exports that can be called.
  return /\bexport default\b/.test(text) || !/=>|\)\s*\{|\brequire\s*\(\s*['"]\./.test(text)
}
