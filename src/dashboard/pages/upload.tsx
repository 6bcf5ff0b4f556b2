import { useState } from 'preact/hooks'
import { PLUGIN_NAME, toPluginName } from '../../contract/names.js'
import type { VersionInfo } from '../../contract/status.js'
import { withTenantPrefix } from '../../contract/tenants/tenant-id.js'
import { bytes, plural } from '../format.js'
import { useAction } from '../hooks.js'
import { useLive } from '../live.js'
import { Failure, Form } from '../parts/basics.js'
import { whyNoRoom } from '../tenants/quota-use.js'

export function UploadPage({ initialName }: { initialName: string }) {
  const { upload, refresh, plugins, me, may, ownTenant } = useLive()
  const { run, busy, error } = useAction()
  const [file, setFile] = useState<File>()
  const [typed, setTyped] = useState(initialName || undefined)
  const [over, setOver] = useState(false)
  const [share, setShare] = useState(0)
  const [warned, setWarned] = useState<VersionInfo>()
  const written = typed ?? (file && toPluginName(file.name)) ?? ''
  const name = written && withTenantPrefix(me.tenant, written)
  const obstacle = name && (may.whyOutOfReach(name) ?? (ownTenant && whyNoRoom(ownTenant, !plugins.has(name))))
  const replaced = plugins.get(name)?.status.aliases.live?.version

  async function send(): Promise<void> {
    if (!file) throw new Error('Choose a file first.')
    if (!PLUGIN_NAME.test(name)) throw new Error('A name has up to 63 lower-case letters, digits and inner hyphens.')
    const from = location.hash
    setShare(0)
    const uploaded = await upload(name, file, setShare)
    await refresh()
    if (uploaded.warnings?.length) setWarned(uploaded)
    else if (location.hash === from) location.hash = `#/plugins/${name}`
  }

  if (warned) return <Warnings uploaded={warned} onAgain={() => setWarned(undefined)} />

  return (
    <Form class="narrow stack" onSubmit={() => run(send)}>
      <h1>Upload a plugin</h1>
      <div class="card pad stack">
        <label
          class={over ? 'drop over' : 'drop'}
          onDragOver={(event) => {
            event.preventDefault()
            setOver(true)
          }}
          onDragLeave={() => setOver(false)}
          onDrop={(event) => {
            event.preventDefault()
            setOver(false)
            setFile(event.dataTransfer?.files[0] ?? file)
          }}
        >
          <input type="file" onChange={(event) => setFile(event.currentTarget.files?.[0] ?? file)} />
          <b>{file?.name ?? 'Drop a bundle here, or choose one'}</b>
          <span class="muted">{file ? bytes(file.size) : 'A .js or .ts file, a .zip or a .tgz'}</span>
        </label>
        <label>
          Name
          <input
            value={written}
            required
            autocapitalize="off"
            onInput={(event) => setTyped(event.currentTarget.value)}
          />
        </label>
        <p class="muted" hidden={Boolean(obstacle)}>
          It goes live at <code>/p/{name || withTenantPrefix(me.tenant, 'NAME')}</code> once it has loaded in a trial
          process
          {replaced && `, in place of ${replaced}`}.
        </p>
        {busy && (
          <label>
            {share < 1 ? `Uploading, ${Math.floor(share * 100)}%` : 'Checking that it loads…'}
            <progress value={share} />
          </label>
        )}
        <Failure text={error} />
        {obstacle && !busy && (
          <p class="notice warn" role="status">
            {obstacle}
          </p>
        )}
        <button type="submit" class="primary" disabled={Boolean(obstacle)} aria-busy={busy}>
          Deploy
        </button>
      </div>
    </Form>
  )
}

/** The host does not keep an upload's warnings, so they stay until the author moves on. */
function Warnings({ uploaded: { name, version, warnings = [] }, onAgain }: { uploaded: VersionInfo; onAgain(): void }) {
  return (
    <div class="stack">
      <h1>
        Deployed {name} {version}, with {plural(warnings.length, 'warning')}
      </h1>
      <div class="card pad stack" role="status">
        {warnings.map(({ code, message }) => (
          <p key={code + message} class="notice warn">
            <code>{code}</code>
            <br />
            {message}
          </p>
        ))}
        <div class="row">
          <a class="button primary" href={`#/plugins/${name}`}>
            Open the plugin
          </a>
          <button type="button" onClick={onAgain}>
            Upload another
          </button>
        </div>
      </div>
    </div>
  )
}
