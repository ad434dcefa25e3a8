# docs/guides/operations.md says what to do about each. Alerts about a pool's content come from the primary
# alone, since its replicas would repeat them.
groups:
  - name: slotstore
    rules:
      # A target with the label optional="true" counts only if it has been up in the last week.
      - alert: SlotstoreDown
        expr: |
          up{job="slotstore"} == 0
          unless max_over_time(up{job="slotstore", optional="true"}[7d]) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes"

      - alert: SlotstoreStorageFailed
        expr: slotstore_storage_failed == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its log, and refuses writes"

      - alert: SlotstoreSnapshotsFailing
        expr: increase(slotstore_snapshot_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not write a snapshot"

      - alert: SlotstoreWorldDamaged
        expr: slotstore_worlds_damaged > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read {{ $value }} of its worlds"

      - alert: SlotstoreSleepFailing
        expr: increase(slotstore_sleep_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not put worlds to sleep"

      - alert: SlotstoreHistoryShortened
        expr: increase(slotstore_kept_history_drops_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} dropped history before its time ({{ $labels.cause }})"

      - alert: SlotstoreReplicaLagging
        expr: slotstore_replica_lag_seconds > 30
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} last caught up {{ $value | humanizeDuration }} ago"

      - alert: SlotstoreWaitingForStandby
        expr: slotstore_waiting_for_standby == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no standby, so its writes wait"

      - alert: SlotstoreEtcdFailing
        expr: rate(slotstore_etcd_failures_total[1m]) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach etcd"

      - alert: SlotstoreCertificateExpiring
        expr: (slotstore_certificate_expiry_timestamp_seconds > 0) - time() < 7 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.certificate }} certificate of {{ $labels.instance }} expires within a week"

      - alert: SlotstoreReloadFailed
        expr: slotstore_reload_failed == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not reload a certificate, key or token file"

      - alert: SlotstoreCallsSlow
        expr: rate(slotstore_slow_calls_total[2m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanize }} slow calls a second"

      - alert: SlotstoreIndexBuilding
        expr: slotstore_pool_indexes_building > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "An index of {{ $labels.world }}/{{ $labels.pool }} on {{ $labels.instance }} is still not ready"

      - alert: SlotstoreWebPortFull
        expr: increase(slotstore_web_refusals_total{cause=~"address_limit|server_limit"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} closes web connections at its {{ $labels.cause }}"

      - alert: SlotstoreSignInsFailing
        expr: rate(slotstore_web_refusals_total{cause="token"}[2m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses {{ $value | humanize }} tokens a second"

      - alert: SlotstorePlayersLimited
        expr: rate(slotstore_player_refusals_total[2m]) > 10
        for: 10m
        labels: {severity: info}
        annotations:
          summary: "Players on {{ $labels.instance }} keep reaching their limit of {{ $labels.limit }}"

      - alert: SlotstoreMemoryNearlyFull
        expr: slotstore_memory_bytes / (slotstore_max_memory_bytes > 0) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is at {{ $value | humanizePercentage }} of --max-memory"

      - alert: SlotstorePoolNearlyFull
        expr: |
          (slotstore_pool_objects + slotstore_pool_reserved_slots)
            / (slotstore_pool_max_objects > 0) > 0.9
          and on (job, instance) slotstore_is_primary == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.world }}/{{ $labels.pool }} is {{ $value | humanizePercentage }} full"

      - alert: SlotstoreSlotsRetiring
        expr: |
          slotstore_pool_retired_slots - min_over_time(slotstore_pool_retired_slots[1h]) > 0
          and on (job, instance) slotstore_is_primary == 1
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.world }}/{{ $labels.pool }} retired {{ $value }} slots in an hour"

      # Compaction starts below an occupancy of a half, and leaves small pools alone.
      - alert: SlotstoreCompactionBehind
        expr: |
          slotstore_pool_objects / (slotstore_pool_slots > 65536) < 0.4
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.world }}/{{ $labels.pool }} on {{ $labels.instance }} uses
            {{ $value | humanizePercentage }} of its slots
