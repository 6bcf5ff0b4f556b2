// The preload imports this before any other module, so that those can use Node's compiled code.
import { clearV8Flags } from './v8-flags.js'

// Only the host sets this variable, and only the main thread still finds it.
if (process.env.PRELOAD_FOLDERS !== undefined) clearV8Flags()
