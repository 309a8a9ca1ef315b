groups:
  - name: windcast
    rules:
      - alert: WindcastDown
        expr: up{job="windcast"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. Check its power, network and service."
      - alert: WindcastForecastExpired
        expr: windcast_forecast_expires_timestamp_seconds < time()
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} has no valid forecast. Check the device's clock and log."
      - alert: WindcastNotPublishing
        expr: windcast_broker_connected == 0 or windcast_broker_discarding == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} cannot publish. Check the broker and its access rules."
      - alert: WindcastNoWind
        expr: windcast_sensor_wind_age_seconds > 2 * 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.sensor }} at {{ $labels.site }} has given no wind for two hours."
      - alert: WindcastIndexExpiring
        expr: windcast_update_index_expires_timestamp_seconds - time() < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The index of {{ $labels.site }} ends within 30 days. Run windcast renew."
      - alert: WindcastProblem
        expr: windcast_healthy == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has a problem. Run windcast status on the device."
