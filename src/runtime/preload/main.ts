// Runs first in the main thread and in every worker thread. Keeps ordinary calls working under confinement.
import { syncBuiltinESMExports } from 'node:module'
import os from 'node:os'
import threads, { type WorkerOptions } from 'node:worker_threads'
import { adaptChildren } from './children.js'
import { findOwnFolders } from './own-folders.js'
import { excuseScratchMetadata } from './scratch-metadata.js'
import { explainRefusedWrites } from './write-hints.js'

/** Node reserves up to 512 MB for each thread's compiled code, and the memory cap counts all of it. */
const WORKER_CODE_MB = 16

// Both would need something that a plugin does not get: a netlink socket, and /etc/passwd.
os.networkInterfaces = (): ReturnType<typeof os.networkInterfaces> => ({
  lo: [
    {
      address: '127.0.0.1',
      netmask: '255.0.0.0',
      family: 'IPv4',
      mac: '00:00:00:00:00:00',
      internal: true,
      cidr: '127.0.0.1/8',
    },
  ],
})
os.userInfo = ((): os.UserInfo<string> => ({
  uid: process.getuid?.() ?? -1,
  gid: process.getgid?.() ?? -1,
  username: 'plugin',
  homedir: os.tmpdir(),
  shell: null,
})) as typeof os.userInfo

threads.Worker = class Worker extends threads.Worker {
  constructor(file: string | URL, options: WorkerOptions = {}) {
    super(file, { ...options, resourceLimits: { codeRangeSizeMb: WORKER_CODE_MB, ...options.resourceLimits } })
  }
}

const folders = findOwnFolders()

// Only a process that may start others is given a PATH.
if (process.env.PATH) adaptChildren(folders)

excuseScratchMetadata([folders.scratch, ...folders.writable])
explainRefusedWrites(folders)

syncBuiltinESMExports()
