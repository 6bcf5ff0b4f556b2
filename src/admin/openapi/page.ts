import { type Fragment, html, Markup } from './html.js'
import { STYLE } from './style.js'
import type { ApiDocument, Content, Operation, Schema } from './types.js'

export function renderPage({ info, tags, paths, components }: ApiDocument): string {
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, operation })),
  )
  const groups = tags.map(({ name }) => {
    const own = operations.filter(({ operation }) => operation.tags.includes(name))
    return html`<h2 id="${anchor(name)}">${name}</h2>
${own.map(({ method, path, operation }) => renderOperation(method, path, operation))}`
  })
  const schemas = Object.entries(components.schemas).map(
    ([name, schema]) => html`<section id="schema-${name}"><h3>${name}</h3>${notes(schema)}${fields(schema)}</section>`,
  )
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${info.title}</title><style>${new Markup(STYLE)}</style></head>
<body><header><h1>${info.title}</h1><p>${info.description}</p>
<p>Version ${info.version}. Also as <a href="openapi.json">OpenAPI 3.1</a>.</p>
<nav>${[...tags, { name: 'Schemas' }].map(({ name }) => html`<a href="#${anchor(name)}">${name}</a>`)}</nav></header>
<main>${groups}<h2 id="schemas">Schemas</h2>${schemas}</main></body></html>`.text
}

function renderOperation(method: string, path: string, operation: Operation): Markup {
  const { operationId, summary, description, security, parameters, requestBody, responses } = operation
  const scope = security[0]?.bearer.join(', ')
  const token = scope ? html`Needs a bearer token with the scope <code>${scope}</code>.` : 'Needs any bearer token.'
  const inputs = parameters.map(({ name, in: place, required, description, schema }) =>
    field(name, { ...schema, description }, required ? place : `${place}, optional`),
  )
  const answers = Object.entries(responses).map(
    ([status, { description, content }]) =>
      html`<h3>${status === 'default' ? undefined : status} ${description}</h3>${renderContent(content)}`,
  )
  return html`<details id="${operationId}">
<summary><code><b>${method.toUpperCase()}</b> ${path}</code> <small>${summary}</small></summary>
<p>${security.length > 0 ? token : 'Needs no token.'}${description && ` ${description}`}</p>
${inputs.length > 0 ? html`<h3>Parameters</h3><ul>${inputs}</ul>` : undefined}
${requestBody && html`<h3>${requestBody.required ? 'Body' : 'Optional body'}</h3>${renderContent(requestBody.content)}`}
${answers}</details>`
}

function renderContent(content: Content = {}): Fragment {
  return Object.entries(content).map(
    ([type, { schema }]) => html`<p><code>${type}</code>: ${typeOf(schema)} ${notes(schema)}</p>${fields(schema)}`,
  )
}

function fields(schema: Schema): Fragment {
  const inner = schema.items ?? valuesOf(schema)
  if (schema.anyOf) return schema.anyOf.map(fields)
  if (!schema.properties) return inner && fields(inner)
  const items = Object.entries(schema.properties).map(([name, property]) =>
    field(name, property, schema.required?.includes(name) ? undefined : 'optional'),
  )
  return html`<ul>${items}</ul>`
}

function field(name: string, schema: Schema, remark: string | undefined): Markup {
  return html`<li><code><b>${name}</b></code> ${typeOf(schema)} ${notes(schema, remark)}${fields(schema)}</li>`
}

function typeOf(schema: Schema): Fragment {
  const name = schema.$ref?.split('/').pop()
  const values = valuesOf(schema)
  if (name) return html`<a href="#schema-${name}">${name}</a>`
  if (schema.anyOf) return schema.anyOf.map((member, index) => [index > 0 ? ' or ' : '', typeOf(member)])
  if (schema.enum) return schema.enum.map((value) => JSON.stringify(value)).join(' | ')
  if (schema.const !== undefined) return JSON.stringify(schema.const)
  if (schema.items) return ['array of ', typeOf(schema.items), schema.type?.includes('null') ? ', or null' : '']
  if (values) return ['map of ', typeOf(values)]
  return schema.contentMediaType ? 'bytes' : (schema.format ?? [schema.type ?? 'any'].flat().join(' or '))
}

function valuesOf({ additionalProperties }: Schema): Schema | undefined {
  return typeof additionalProperties === 'object' ? additionalProperties : undefined
}

function notes(schema: Schema, remark?: string): Markup {
  const rules = (['minimum', 'maximum', 'default', 'pattern'] as const)
    .filter((keyword) => schema[keyword] !== undefined)
    .map((keyword) => `${keyword} ${schema[keyword]}`)
  return html`<small>${[remark, schema.description, ...rules].filter(Boolean).join(' · ')}</small>`
}

function anchor(name: string): string {
  return name.toLowerCase().replaceAll(' ', '-')
}
