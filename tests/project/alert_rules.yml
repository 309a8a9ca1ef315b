# For `promtool test rules`. All is well for an hour, and then everything fails.
rule_files: [../../examples/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="windcast", instance="mast:8080"}', values: 1x59 0x120}
      - {series: 'windcast_healthy{site="roof"}', values: 1x20 0x5 1x32 0x120}
      - {series: 'windcast_broker_connected{site="roof"}', values: 1x59 0x120}
      - {series: 'windcast_broker_discarding{site="barn"}', values: 0x59 1x120}
      - {series: 'windcast_sensor_wind_age_seconds{site="roof", sensor="cups"}', values: 1x59 60+60x130}
      - {series: 'windcast_forecast_expires_timestamp_seconds{site="roof"}', values: 1200+60x59 4800x120}
      - {series: 'windcast_update_index_expires_timestamp_seconds{site="roof"}', values: 2595600x190}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 59m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 182m
        exp_samples:
          - {labels: '{alertname="WindcastDown"}', value: 1}
          - {labels: '{alertname="WindcastForecastExpired"}', value: 1}
          - {labels: '{alertname="WindcastNotPublishing"}', value: 2}
          - {labels: '{alertname="WindcastNoWind"}', value: 1}
          - {labels: '{alertname="WindcastIndexExpiring"}', value: 1}
          - {labels: '{alertname="WindcastProblem"}', value: 1}
    alert_rule_test:
      - alertname: WindcastNoWind
        eval_time: 182m
        exp_alerts:
          - exp_labels: {severity: warning, site: roof, sensor: cups}
            exp_annotations: {summary: cups at roof has given no wind for two hours.}
