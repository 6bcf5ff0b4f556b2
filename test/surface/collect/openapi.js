/** The operations and named schemas of an OpenAPI document. A named schema's fields are listed once, under its name. */
export function* openApiLines({ paths, components }) {
  for (const [name, schema] of Object.entries(components.schemas)) yield* schemaLines(`schema ${name}`, schema)
  for (const [path, methods] of Object.entries(paths)) {
    for (const [method, operation] of Object.entries(methods)) {
      yield* operationLines(`route ${path} ${method.toUpperCase()}`, operation)
    }
  }
}

function* operationLines(at, { operationId, security = [], parameters = [], requestBody, responses }) {
  yield at
  yield `${at} id ${operationId}`
  for (const { bearer } of security) yield `${at} scope ${bearer}`
  for (const { name, in: place, schema } of parameters) yield* schemaLines(`${at} ${place} ${name}`, schema)
  yield* contentLines(`${at} body`, requestBody?.content)
  for (const [status, { content, headers = {} }] of Object.entries(responses)) {
    // Every route has the same errors.
    const response = status === 'default' ? 'error response' : `${at} ${status}`
    yield response
    for (const name of Object.keys(headers)) yield `${response} header ${name}`
    yield* contentLines(response, content)
  }
}

function* contentLines(at, content = {}) {
  for (const [type, { schema }] of Object.entries(content)) yield* schemaLines(`${at} ${type} $`, schema)
}

/** Fields are written as in JSONPath, with `.*` for each value of a map. */
function* schemaLines(at, schema) {
  if (typeof schema !== 'object') return
  const { $ref, properties = {}, patternProperties = {}, anyOf = [], oneOf = [], allOf = [] } = schema
  yield at
  if ($ref) yield `${at} is schema ${$ref.split('/').at(-1)}`
  for (const value of 'const' in schema ? [schema.const] : (schema.enum ?? [])) yield `${at} = ${value}`
  for (const member of [...anyOf, ...oneOf, ...allOf]) yield* schemaLines(at, member)
  for (const [name, property] of Object.entries(properties)) yield* schemaLines(`${at}.${name}`, property)
  for (const values of [schema.additionalProperties, ...Object.values(patternProperties)]) {
    yield* schemaLines(`${at}.*`, values)
  }
  yield* schemaLines(`${at}[]`, schema.items)
}
