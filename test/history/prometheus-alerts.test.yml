# For `promtool test rules`, which .ci/run calls.
rule_files: [../../deploy/prometheus-alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="bulkhead",instance="a"}', values: "1 0x30" }
      - { series: 'bulkhead_plugin_health{plugin="shop",state="failing",instance="a"}', values: "1x30" }
      - { series: 'bulkhead_plugin_health{plugin="shop",state="failing",instance="b"}', values: "1x30" }
      - { series: 'bulkhead_plugin_health{plugin="blip",state="failing",instance="a"}', values: "0 0 0 0 1 1 0x30" }
      - { series: 'bulkhead_plugin_health{plugin="once",state="degraded",instance="a"}', values: "0x14 1x5 0x10" }
      - { series: 'bulkhead_plugin_health{plugin="often",state="degraded",instance="a"}', values: "1x30" }
      - { series: 'bulkhead_processes_running{instance="a"}', values: "250x30" }
      - { series: 'bulkhead_processes_max{instance="a"}', values: "256x30" }
      - { series: 'bulkhead_history_behind_seconds{instance="a"}', values: "0+60x30" }
      - { series: 'bulkhead_usage_dropped_requests_total{instance="a"}', values: "0x18 7x10" }
    promql_expr_test:
      - expr: count by (alertname, plugin) (ALERTS{alertstate="firing"})
        eval_time: 0m
        exp_samples: []
      - expr: count by (alertname, plugin) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="BulkheadDown"}', value: 1 }
          - { labels: '{alertname="BulkheadPluginFailing",plugin="shop"}', value: 1 }
          - { labels: '{alertname="BulkheadHistoryNotStored"}', value: 1 }
      - expr: count by (alertname, plugin) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="BulkheadDown"}', value: 1 }
          - { labels: '{alertname="BulkheadPluginFailing",plugin="shop"}', value: 1 }
          - { labels: '{alertname="BulkheadPluginDegraded",plugin="often"}', value: 1 }
          - { labels: '{alertname="BulkheadNearProcessCap"}', value: 1 }
          - { labels: '{alertname="BulkheadHistoryNotStored"}', value: 1 }
          - { labels: '{alertname="BulkheadUsageLost"}', value: 1 }
