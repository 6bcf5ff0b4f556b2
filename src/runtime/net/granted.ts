import type { NetworkInterfaceInfo } from 'node:os'
import { watchHttpPools } from './idle-sockets.js'
import { tunnelTls } from './tls.js'

/** The address is one that is reserved for documentation, so it tells nothing of the machine. */
const OUTWARD_INTERFACE: NetworkInterfaceInfo = {
  address: '192.0.2.1',
  netmask: '255.255.255.0',
  family: 'IPv4',
  mac: '00:00:00:00:00:00',
  internal: false,
  cidr: '192.0.2.1/24',
}

/** Sets up what only a plugin with a network grant needs. */
export function prepareGrantedNetwork(extraCa: string | undefined): void {
  tunnelTls(extraCa)
  watchHttpPools()
  // A client that sees only a loopback interface takes the machine to be offline, and discards the addresses it finds.
  const os = process.getBuiltinModule('node:os')
  const { networkInterfaces } = os
  os.networkInterfaces = () => ({ ...networkInterfaces(), eth0: [{ ...OUTWARD_INTERFACE }] })
}
