import { expect, test } from 'vitest'
import { extraCaFile, localeVariables, startVariableWarnings } from '../../src/sandbox/start-variables.js'

const hasFile = (path) => path === 'certs/ca.pem'
const warnings = (env) => startVariableWarnings(env, hasFile)

test.each(['C', 'POSIX', 'C.UTF-8', 'de', 'de-DE', 'de_DE.UTF-8', 'sr_RS@latin', 'zh_Hant_TW', 'es_419'])(
  'the locale %s is passed on',
  (LANG) => {
    expect(localeVariables({ LANG, LC_TIME: LANG, LC_API_KEY: LANG, NODE_OPTIONS: LANG })).toEqual({
      LANG,
      LC_TIME: LANG,
    })
    expect(warnings({ LANG })).toEqual([])
  },
)

test.each(['/tmp/locale', '../locale', 'de_DE./x', 'de_DE@../x', 'de\n', 'de;LC_ALL=x', 'x'.repeat(300)])(
  'the locale %j is not',
  (LC_ALL) => {
    expect(localeVariables({ LC_ALL })).toEqual({})
    expect(warnings({ LC_ALL })[0].message).toMatch(/^LC_ALL does not set the locale.*Use a name such as/)
  },
)

test.each([
  ['certs/ca.pem', 'certs/ca.pem'],
  ['./lib/../certs/ca.pem', 'certs/ca.pem'],
  ['/certs/ca.pem', undefined, 'not a path inside the bundle'],
  ['certs/../../certs/ca.pem', undefined, 'not a path inside the bundle'],
  ['..\\ca.pem', undefined, 'not a path inside the bundle'],
  ['other.pem', undefined, 'no such file'],
])('NODE_EXTRA_CA_CERTS=%s', (NODE_EXTRA_CA_CERTS, file, cause) => {
  const env = { NODE_EXTRA_CA_CERTS }
  expect(extraCaFile(env, hasFile)).toBe(file)
  expect(warnings(env).map(({ message }) => message)).toEqual(cause ? [expect.stringContaining(cause)] : [])
})

test.each([
  'NODE_OPTIONS',
  'NODE_PATH',
  'UV_THREADPOOL_SIZE',
  'LD_PRELOAD',
  'SSL_CERT_FILE',
  'TZ',
  'LANG',
  'NODE_EXTRA_CA_CERTS',
])('the warning about %s names it, and not its value', (name) => {
  const [warning, ...others] = warnings({ [name]: '/hush' })
  expect([warning.code, others]).toEqual(['START_VARIABLE_IGNORED', []])
  expect(warning.message).toMatch(new RegExp(`^${name} `))
  expect(warning.message).not.toContain('hush')
})

test('variables that work, or that only look like those, get no warning', () => {
  const env = {
    NODE_ENV: 'production',
    NODE_TLS_REJECT_UNAUTHORIZED: '0',
    LD_SDK_KEY: 'a/b',
    LC_API_KEY: 'a/b',
    NODE_OPTIONS: '',
  }
  for (const TZ of ['Europe/Berlin', ':UTC', ':/etc/localtime', 'CET-1CEST,M3.5.0,M10.5.0/3']) {
    expect(warnings({ ...env, TZ })).toEqual([])
  }
})
