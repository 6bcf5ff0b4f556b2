/** Leaves out a build from before there were tenants. */
export async function buildsWithTenants(servers, builds) {
  const [ours, theirs] = builds
  if (theirs === undefined) return builds
  const host = await servers.bulkhead(theirs)
  const { paths } = (await host.api('GET', '/openapi.json')).body
  await host.close()
  if ('/v1/tenants' in paths) return builds
  console.log(`  ${theirs.name} has no tenants, so it is skipped`)
  return [ours]
}

/** Creates a tenant with the default quotas, and deploys `source` as `ID--app`. Gives the tenant's token. */
export async function addTenant(host, id, source) {
  await host.api('PUT', `/v1/tenants/${id}`, '{}')
  const request = { tenant: id, scopes: ['read', 'invoke', 'deploy', 'eval'] }
  const { token } = (await host.api('POST', '/v1/tokens', JSON.stringify(request))).body
  await host.deploy(`${id}--app`, source)
  return token
}
