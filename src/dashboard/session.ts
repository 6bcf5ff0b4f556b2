import { Client } from '../client/client.js'
import { ApiError, path, toProblem } from '../client/transport.js'
import type { VersionInfo } from '../contract/status.js'

const KEY = 'bulkhead-token'
/** Relative to the page, so that a proxy may serve the admin listener under a prefix. */
const ADMIN_URL = new URL('.', location.href).href

export interface Session {
  client: Client
  upload(name: string, file: File, onProgress: (share: number) => void): Promise<VersionInfo>
  signOut(reason?: string): void
}

export function savedToken(): string | null {
  return sessionStorage.getItem(KEY)
}

export function saveToken(token: string | null): void {
  if (token === null) sessionStorage.removeItem(KEY)
  else sessionStorage.setItem(KEY, token)
}

export function clientFor(token: string): Client {
  return new Client({ url: ADMIN_URL, token })
}

export function openSession(token: string, signOut: Session['signOut']): Session {
  return { client: clientFor(token), upload: (...args) => upload(token, ...args), signOut }
}

/** `fetch` cannot report the progress of a request body. */
function upload(token: string, name: string, file: File, onProgress: (share: number) => void): Promise<VersionInfo> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest()
    request.open('POST', ADMIN_URL + path`v1/plugins/${name}/versions`)
    request.setRequestHeader('authorization', `Bearer ${token}`)
    request.upload.onprogress = ({ loaded, total }) => onProgress(loaded / total)
    request.onerror = () => reject(new Error('The upload broke off. Check that it is a file and the host is up.'))
    request.onload = () => {
      if (request.status < 300) resolve(JSON.parse(request.responseText))
      else reject(new ApiError(toProblem(request.status, request.responseText)))
    }
    const form = new FormData()
    form.set('bundle', file)
    request.send(form)
  })
}
