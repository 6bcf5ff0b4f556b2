export const TENANT_SCOPES = ['read', 'invoke', 'deploy', 'eval']

/** Creates a tenant, and gives a token of its own. */
export async function addTenant(host, id, record = {}, scopes = TENANT_SCOPES) {
  expectStatus(201, await host.api('PUT', `/v1/tenants/${id}`, record))
  return (await addToken(host, { tenant: id, scopes })).token
}

/** Gives the whole answer, with `id` and `token`. */
export async function addToken(host, request) {
  return expectStatus(201, await host.api('POST', '/v1/tokens', request))
}

function expectStatus(wanted, { status, body }) {
  if (status !== wanted) throw new Error(`Expected ${wanted}, and got ${status}: ${JSON.stringify(body)}`)
  return body
}
