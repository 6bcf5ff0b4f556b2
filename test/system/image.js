// Carries out a Dockerfile without Docker: each stage is a folder, which stands in for the root of its file system.
import { cpSync, mkdirSync, readFileSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { run } from '../walkthrough.js'

/** Gives the last stage. The base image and its Debian packages are this machine's, so `apt-get` is not run. */
export async function buildImage(context, folder) {
  const stages = new Map()
  const allowed = readFileSync(join(context, '.dockerignore'), 'utf8').match(/(?<=^!).+/gm)
  let stage
  for (const [keyword, rest] of instructionsOf(join(context, 'Dockerfile'))) {
    if (keyword === 'FROM') {
      const [base, , name = 'final'] = rest.split(' ')
      stage = { base, root: join(folder, name), env: {}, packages: [] }
      mkdirSync(stage.root, { recursive: true })
      stages.set(name, stage)
    } else if (keyword === 'WORKDIR') {
      stage.cwd = join(stage.root, rest)
      mkdirSync(stage.cwd, { recursive: true })
    } else if (keyword === 'COPY') {
      const words = rest.split(' ')
      const from = words[0].startsWith('--from=') ? stages.get(words.shift().slice('--from='.length)).root : context
      const target = join(stage.cwd, words.pop())
      for (const source of words) {
        if (from === context && !allowed.includes(source)) throw new Error(`.dockerignore hides ${source}`)
        const to = statSync(join(from, source)).isDirectory() ? target : join(target, basename(source))
        cpSync(join(from, source), to, { recursive: true, verbatimSymlinks: true })
      }
    } else if (keyword === 'RUN' && rest.startsWith('apt-get ')) {
      stage.packages = /apt-get install ([^&]+)/.exec(rest)[1].trim().split(' ')
    } else if (keyword === 'RUN') {
      const env = { ...stage.env, npm_config_prefer_offline: 'true' }
      await run('sh', ['-ec', localise(rest, stage)], { cwd: stage.cwd ?? stage.root, env })
    } else if (keyword === 'ENV') {
      for (const [, name, value] of rest.matchAll(/(\w+)=(\S+)/g)) stage.env[name] = localise(value, stage)
    } else if (['ENTRYPOINT', 'CMD', 'HEALTHCHECK'].includes(keyword)) {
      stage[keyword.toLowerCase()] = JSON.parse(rest.slice(rest.indexOf('['))).map((word) => localise(word, stage))
    } else if (['USER', 'VOLUME', 'EXPOSE'].includes(keyword)) {
      stage[keyword.toLowerCase()] = localise(rest, stage)
    } else {
      throw new Error(`Add ${keyword} to buildImage, which does not know it`)
    }
  }
  return stage
}

function instructionsOf(path) {
  const lines = readFileSync(path, 'utf8')
    .replace(/ *\\\n */g, ' ')
    .split('\n')
  return lines.filter((line) => /^[^#]/.test(line)).map((line) => /^(\w+) (.*)/.exec(line).slice(1))
}

/** Only root can become the image's user; anyone else stands in for it. */
function localise(text, stage) {
  const rooted = text.replace(/(?<=^| )\/(app|data)\b/g, (path) => stage.root + path)
  if (process.getuid() === 0) return rooted
  const [uid, gid] = [process.getuid(), process.getgid()]
  return rooted.replace('-o 1000 -g 1000', `-o ${uid} -g ${gid}`).replace('1000:1000', `${uid}:${gid}`)
}
