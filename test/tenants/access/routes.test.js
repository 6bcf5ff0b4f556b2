import { useOwnHost } from '../../helpers/use-host.js'
import { NODE_NAME, walkEveryRoute } from './route-walk.js'

const host = useOwnHost({ nodeName: NODE_NAME })

walkEveryRoute(() => [host, host])
