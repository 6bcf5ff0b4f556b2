# Alert rules for Bulkhead. Name this file under `rule_files` in prometheus.yml, and call the scrape job `bulkhead`.
# Each node reports the health that it has seen itself. Beyond 200 plugins, plugin="_other" stands for the rest.
groups:
  - name: bulkhead
    rules:
      - alert: BulkheadDown
        expr: up{job="bulkhead"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: BulkheadPluginFailing
        expr: max by (plugin) (bulkhead_plugin_health{state="failing"}) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.plugin }} is failing"
          description: "`bulkhead ls --health failing` lists such plugins, and `bulkhead status NAME` says why."

      # One kill degrades a plugin for five minutes, which must not be enough.
      - alert: BulkheadPluginDegraded
        expr: max by (plugin) (bulkhead_plugin_health{state="degraded"}) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.plugin }} has had errors or kills for 15 minutes"
          description: "`bulkhead status NAME` says why."

      - alert: BulkheadNearProcessCap
        expr: bulkhead_processes_running / bulkhead_processes_max > 0.9
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} runs over 90% of --max-processes"

      - alert: BulkheadHistoryNotStored
        expr: bulkhead_history_behind_seconds > 60
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot write usage and logs to its database"
          description: "It holds them in memory. Mend the database before you restart the node."

      - alert: BulkheadUsageLost
        expr: increase(bulkhead_usage_dropped_requests_total[1h]) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} had to drop usage"
          description: "`bulkhead usage` warns of the time that is incomplete."
