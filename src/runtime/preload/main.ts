// Runs first in the main thread and in every worker thread. Keeps ordinary calls working under confinement.
import './first.js'
import { syncBuiltinESMExports } from 'node:module'
import os from 'node:os'
import { adaptChildren } from './children.js'
import { findOwnFolders } from './own-folders.js'
import { excuseScratchMetadata } from './scratch-metadata.js'
import { adaptWorkers } from './workers.js'
import { explainRefusedWrites } from './write-hints.js'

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

const folders = findOwnFolders()

// Only a process that may start others is given a PATH, and only one in basic mode has Node's permission model.
const subprocess = Boolean(process.env.PATH)
const inKernelMode = !('permission' in process)

adaptWorkers()
if (subprocess) adaptChildren(folders)
excuseScratchMetadata([folders.scratch, ...folders.writable], subprocess && inKernelMode)
explainRefusedWrites(folders)

syncBuiltinESMExports()
