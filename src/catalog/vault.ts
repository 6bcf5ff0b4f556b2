import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { existsSync } from 'node:fs'
import type { PluginRecord } from '../store/records.js'
import type { Store } from '../store/store.js'
import { readOrCreateSecret } from '../util/secret-file.js'

const CIPHER = 'aes-256-gcm'
const NONCE_BYTES = 12
const TAG_BYTES = 16
const KEY_CHECK = 'secret-key-check'

export interface Config {
  env: Record<string, string>
  secrets: Record<string, string>
}

/** Refuses a key other than the one that the store was first used with. Without `given`, the key is in `file`. */
export async function openVault(
  store: Pick<Store, 'readSetting' | 'claimSetting'>,
  file: string,
  given: string | undefined,
): Promise<Vault> {
  const remedy = `Set BULKHEAD_SECRET_KEY to the key that this data was first used with, or unset it and restore ${file}.`
  if (!given && !existsSync(file) && (await store.readSetting(KEY_CHECK)) !== undefined) {
    throw new Error(`The secret key is missing. ${remedy}`)
  }
  const secret = given || readOrCreateSecret(file)
  const check = derive(secret, 'key check').toString('hex')
  if ((await store.claimSetting(KEY_CHECK, check)) !== check) {
    throw new Error(`The secret key in ${given ? 'BULKHEAD_SECRET_KEY' : file} is the wrong one. ${remedy}`)
  }
  return new Vault(derive(secret, 'plugin config'))
}

/** Encrypts config and secrets. Their owner's name is authenticated too, so a sealed text opens for no other. */
export class Vault {
  readonly #key: Buffer

  constructor(key: Buffer) {
    this.#key = key
  }

  seal(name: string, value: object): string {
    const nonce = randomBytes(NONCE_BYTES)
    const cipher = createCipheriv(CIPHER, this.#key, nonce).setAAD(Buffer.from(name))
    const text = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()])
    return Buffer.concat([nonce, cipher.getAuthTag(), text]).toString('base64')
  }

  /** Undefined when the sealed text is damaged, or another plugin's. */
  open({ name, sealedConfig }: Pick<PluginRecord, 'name' | 'sealedConfig'>): Config | undefined {
    return sealedConfig === null ? { env: {}, secrets: {} } : this.unseal(name, sealedConfig)
  }

  /** Undefined when the sealed text is damaged, or was sealed under another name. */
  unseal<T>(name: string, sealed: string): T | undefined {
    const bytes = Buffer.from(sealed, 'base64')
    try {
      const decipher = createDecipheriv(CIPHER, this.#key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES })
      decipher.setAAD(Buffer.from(name)).setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES))
      const text = decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES))
      return JSON.parse(Buffer.concat([text, decipher.final()]).toString())
    } catch {
      return undefined
    }
  }
}

function derive(secret: string, purpose: string): Buffer {
  return Buffer.from(hkdfSync('sha256', secret, 'bulkhead', purpose, 32))
}
