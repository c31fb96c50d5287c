# Prometheus rules for a check that runs every 15 minutes. monitoring.md explains the metrics.
groups:
  - name: danelaw
    rules:
      - alert: DaneRefused
        expr: danelaw_exit_code == 1
        labels: { severity: critical }
        annotations: { summary: "Clients that use DANE refuse {{ $labels.target }}" }
      - alert: DaneUnreachable
        expr: danelaw_exit_code == 4
        for: 45m
        labels: { severity: warning }
        annotations: { summary: "A lookup or a connection for {{ $labels.target }} keeps failing" }
      - alert: DaneMissing
        expr: danelaw_exit_code == 3
        labels: { severity: warning }
        annotations: { summary: "Not every host of {{ $labels.target }} has DANE" }
      - alert: DaneTargetMistyped
        expr: danelaw_exit_code == 2
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.target }} in the list is not a target, so it is not checked" }
      - alert: DaneError
        expr: danelaw_finding{severity="error"}
        labels: { severity: critical }
        annotations: { summary: "Some clients cannot connect to {{ $labels.target }}: {{ $labels.code }}" }
      - alert: DaneExpiring
        expr: danelaw_finding{code=~"signature-expiring|certificate-expiring"}
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.target }}: {{ $labels.code }}" }
      - alert: DaneCheckStopped
        expr: >-
          time() - danelaw_last_run_timestamp_seconds > 3600
          or danelaw_last_run_interrupted == 1
          or absent(danelaw_last_run_timestamp_seconds)
        for: 20m
        labels: { severity: warning }
        annotations: { summary: "The DANE check has not run to its end, so the other alerts may be silent" }
