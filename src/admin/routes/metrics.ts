import { Type } from '@sinclair/typebox'
import type { Admin, AdminDeps } from '../deps.js'
import { hostFamilies, pluginFamilies } from '../metrics/families.js'
import { Labeller } from '../metrics/readings.js'

export function metricsRoutes(app: Admin, { catalog, supervisor, history }: AdminDeps): void {
  const labeller = new Labeller()

  app.get(
    '/metrics',
    {
      config: { scope: 'read' },
      schema: {
        operationId: 'getMetrics',
        summary: "This node's metrics, in Prometheus text format",
        media: { 'text/plain': Type.String() },
      },
    },
    async ({ caller }, reply) => {
      const { AggregatorRegistry } = await import('prom-client')
      const families = caller.reachesAll
        ? [
            ...pluginFamilies(labeller.readAll(supervisor.metrics())),
            ...hostFamilies(supervisor.processCounts(), history),
          ]
        : pluginFamilies(labeller.readOnly(supervisor.metrics(), caller.plugins ?? catalog.names(caller.tenant)))
      // The one way into prom-client for a histogram that has been counted elsewhere.
      const registry = AggregatorRegistry.aggregate([families.map((family) => ({ ...family, aggregator: 'first' }))])
      return reply.type(registry.contentType).send(await registry.metrics())
    },
  )
}
