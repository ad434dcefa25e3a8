# For `promtool test rules`. Each test holds what must fire beside
# what must not, and promtool fails on any alert that is not listed.
rule_files: [../../deploy/prometheus/alerts.yml]

tests:
  - name: a server is down, not one that restarted or another job's
    interval: 1m
    input_series:
      - {series: 'up{job="slotstore", instance="a"}', values: 1 0 0}
      - {series: 'up{job="slotstore", instance="restarted"}', values: 1 0 1}
      - {series: 'up{job="other", instance="b"}', values: 0 0 0}
    alert_rule_test:
      - {alertname: SlotstoreDown, eval_time: 1m}
      - alertname: SlotstoreDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: slotstore, instance: a}
            exp_annotations: {summary: a does not answer scrapes}

  - name: an optional server is down once it has run, and not before
    interval: 1m
    input_series:
      - {series: 'up{job="slotstore", instance="died", optional="true"}', values: 1 0x200}
      - {series: 'up{job="slotstore", instance="never", optional="true"}', values: 0x201}
    alert_rule_test:
      - alertname: SlotstoreDown
        eval_time: 3h
        exp_alerts:
          - exp_labels: {severity: critical, job: slotstore, instance: died, optional: "true"}
            exp_annotations: {summary: died does not answer scrapes}

  - name: a certificate fires in its last week, and a failed reload until one works
    interval: 1m
    input_series:
      - {series: 'slotstore_certificate_expiry_timestamp_seconds{instance="a", certificate="grpc"}', values: 604890x3}
      - {series: 'slotstore_certificate_expiry_timestamp_seconds{instance="a", certificate="web"}', values: 0x3}
      - {series: 'slotstore_reload_failed{instance="a"}', values: 0 1 0}
    alert_rule_test:
      - {alertname: SlotstoreCertificateExpiring, eval_time: 1m}
      - alertname: SlotstoreCertificateExpiring
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, certificate: grpc}
            exp_annotations: {summary: The grpc certificate of a expires within a week}
      - alertname: SlotstoreReloadFailed
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a could not reload a certificate, key or token file"}
      - {alertname: SlotstoreReloadFailed, eval_time: 2m}

  - name: slow calls and an unfinished index fire when they last, not when they pass
    interval: 1m
    input_series:
      - {series: 'slotstore_slow_calls_total{instance="a"}', values: 0+120x20}
      - {series: 'slotstore_slow_calls_total{instance="once"}', values: 0 5000x20}
      - {series: 'slotstore_pool_indexes_building{instance="a", world="w", pool="p"}', values: 1x20}
      - {series: 'slotstore_pool_indexes_building{instance="a", world="w", pool="quick"}', values: 1 1 0x18}
    alert_rule_test:
      - {alertname: SlotstoreCallsSlow, eval_time: 4m}
      - alertname: SlotstoreCallsSlow
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a has 2 slow calls a second}
      - {alertname: SlotstoreIndexBuilding, eval_time: 14m}
      - alertname: SlotstoreIndexBuilding
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: info, instance: a, world: w, pool: p}
            exp_annotations: {summary: An index of w/p on a is still not ready}

  - name: a failed sync fires at once, until the restart
    interval: 1m
    input_series:
      - {series: 'slotstore_storage_failed{instance="a"}', values: 0 1 0}
    alert_rule_test:
      - {alertname: SlotstoreStorageFailed, eval_time: 0m}
      - alertname: SlotstoreStorageFailed
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a cannot write its log, and refuses writes"}
      - {alertname: SlotstoreStorageFailed, eval_time: 2m}

  - name: a failed snapshot fires for a quarter of an hour
    interval: 1m
    input_series:
      - {series: 'slotstore_snapshot_failures_total{instance="a"}', values: 0 0 1x20}
    alert_rule_test:
      - {alertname: SlotstoreSnapshotsFailing, eval_time: 1m}
      - alertname: SlotstoreSnapshotsFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a could not write a snapshot}
      - {alertname: SlotstoreSnapshotsFailing, eval_time: 20m}

  - name: a damaged world fires until it is gone, and a failure to sleep for a quarter of an hour
    interval: 1m
    input_series:
      - {series: 'slotstore_worlds_damaged{instance="a"}', values: 0 0 2 0x20}
      - {series: 'slotstore_sleep_failures_total{instance="a"}', values: 0 0 1x20}
    alert_rule_test:
      - {alertname: SlotstoreWorldDamaged, eval_time: 1m}
      - {alertname: SlotstoreSleepFailing, eval_time: 1m}
      - alertname: SlotstoreWorldDamaged
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: a cannot read 2 of its worlds}
      - alertname: SlotstoreSleepFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a could not put worlds to sleep}
      - {alertname: SlotstoreWorldDamaged, eval_time: 3m}
      - {alertname: SlotstoreSleepFailing, eval_time: 20m}

  - name: history that is dropped early fires for a quarter of an hour
    interval: 1m
    input_series:
      - {series: 'slotstore_kept_history_drops_total{instance="a",cause="cap"}', values: 0 0 1x20}
      - {series: 'slotstore_kept_history_drops_total{instance="a",cause="full_disk"}', values: 0x22}
    alert_rule_test:
      - {alertname: SlotstoreHistoryShortened, eval_time: 1m}
      - alertname: SlotstoreHistoryShortened
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, cause: cap}
            exp_annotations: {summary: a dropped history before its time (cap)}
      - {alertname: SlotstoreHistoryShortened, eval_time: 20m}

  - name: a replica stays behind, not one that is close or catches up
    interval: 1m
    input_series:
      - {series: 'slotstore_replica_lag_seconds{instance="a"}', values: 0+60x3}
      - {series: 'slotstore_replica_lag_seconds{instance="close"}', values: 30x3}
      - {series: 'slotstore_replica_lag_seconds{instance="caught-up"}', values: 0 60 120 0}
    alert_rule_test:
      - {alertname: SlotstoreReplicaLagging, eval_time: 2m}
      - alertname: SlotstoreReplicaLagging
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a last caught up 3m 0s ago}

  - name: memory is near its limit, not on a server with room or without a limit
    interval: 1m
    input_series:
      - {series: 'slotstore_memory_bytes{instance="a"}', values: 95x5}
      - {series: 'slotstore_max_memory_bytes{instance="a"}', values: 100x5}
      - {series: 'slotstore_memory_bytes{instance="roomy"}', values: 90x5}
      - {series: 'slotstore_max_memory_bytes{instance="roomy"}', values: 100x5}
      - {series: 'slotstore_memory_bytes{instance="unlimited"}', values: 95x5}
      - {series: 'slotstore_max_memory_bytes{instance="unlimited"}', values: 0x5}
    alert_rule_test:
      - {alertname: SlotstoreMemoryNearlyFull, eval_time: 4m}
      - alertname: SlotstoreMemoryNearlyFull
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: a is at 95% of --max-memory}

  - name: reservations fill a pool, not one with room, without a cap or on a replica
    interval: 1m
    input_series:
      - {series: 'slotstore_is_primary{instance="a"}', values: 1x5}
      - {series: 'slotstore_is_primary{instance="b"}', values: 0x5}
      - {series: 'slotstore_pool_objects{instance="a", world="w", pool="full"}', values: 85x5}
      - {series: 'slotstore_pool_reserved_slots{instance="a", world="w", pool="full"}', values: 10x5}
      - {series: 'slotstore_pool_max_objects{instance="a", world="w", pool="full"}', values: 100x5}
      - {series: 'slotstore_pool_objects{instance="a", world="w", pool="roomy"}', values: 90x5}
      - {series: 'slotstore_pool_reserved_slots{instance="a", world="w", pool="roomy"}', values: 0x5}
      - {series: 'slotstore_pool_max_objects{instance="a", world="w", pool="roomy"}', values: 100x5}
      - {series: 'slotstore_pool_objects{instance="a", world="w", pool="uncapped"}', values: 95x5}
      - {series: 'slotstore_pool_reserved_slots{instance="a", world="w", pool="uncapped"}', values: 0x5}
      - {series: 'slotstore_pool_max_objects{instance="a", world="w", pool="uncapped"}', values: 0x5}
      - {series: 'slotstore_pool_objects{instance="b", world="w", pool="full"}', values: 85x5}
      - {series: 'slotstore_pool_reserved_slots{instance="b", world="w", pool="full"}', values: 10x5}
      - {series: 'slotstore_pool_max_objects{instance="b", world="w", pool="full"}', values: 100x5}
    alert_rule_test:
      - {alertname: SlotstorePoolNearlyFull, eval_time: 4m}
      - alertname: SlotstorePoolNearlyFull
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, world: w, pool: full}
            exp_annotations: {summary: w/full is 95% full}

  - name: slots retired within the hour, not long ago or on a replica
    interval: 1m
    input_series:
      - {series: 'slotstore_is_primary{instance="a"}', values: 1x70}
      - {series: 'slotstore_is_primary{instance="b"}', values: 0x70}
      - {series: 'slotstore_pool_retired_slots{instance="a", world="w", pool="hot"}', values: 0 2x69}
      - {series: 'slotstore_pool_retired_slots{instance="a", world="w", pool="old"}', values: 7x70}
      - {series: 'slotstore_pool_retired_slots{instance="b", world="w", pool="hot"}', values: 0 2x69}
    alert_rule_test:
      - {alertname: SlotstoreSlotsRetiring, eval_time: 0m}
      - alertname: SlotstoreSlotsRetiring
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: info, instance: a, world: w, pool: hot}
            exp_annotations: {summary: w/hot retired 2 slots in an hour}
      - {alertname: SlotstoreSlotsRetiring, eval_time: 65m}

  - name: a pool stays sparse, not one that is half full, small or compacted
    interval: 1m
    input_series:
      - {series: 'slotstore_pool_objects{instance="a", world="w", pool="sparse"}', values: 10000x15}
      - {series: 'slotstore_pool_slots{instance="a", world="w", pool="sparse"}', values: 100000x15}
      - {series: 'slotstore_pool_objects{instance="a", world="w", pool="half"}', values: 50000x15}
      - {series: 'slotstore_pool_slots{instance="a", world="w", pool="half"}', values: 100000x15}
      - {series: 'slotstore_pool_objects{instance="a", world="w", pool="small"}', values: 1x15}
      - {series: 'slotstore_pool_slots{instance="a", world="w", pool="small"}', values: 4096x15}
      - {series: 'slotstore_pool_objects{instance="a", world="w", pool="packed"}', values: 100000x15}
      - {series: 'slotstore_pool_slots{instance="a", world="w", pool="packed"}', values: 1000000x10 100000x4}
    alert_rule_test:
      - {alertname: SlotstoreCompactionBehind, eval_time: 14m}
      - alertname: SlotstoreCompactionBehind
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, world: w, pool: sparse}
            exp_annotations: {summary: w/sparse on a uses 10% of its slots}

  - name: writes keep waiting for a standby, not for a moment
    interval: 1m
    input_series:
      - {series: 'slotstore_waiting_for_standby{instance="a"}', values: 0 1 1}
      - {series: 'slotstore_waiting_for_standby{instance="brief"}', values: 0 1 0}
    alert_rule_test:
      - {alertname: SlotstoreWaitingForStandby, eval_time: 1m}
      - alertname: SlotstoreWaitingForStandby
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a has no standby, so its writes wait"}

  - name: calls to etcd keep failing, not during one election
    interval: 15s
    input_series:
      - {series: 'slotstore_etcd_failures_total{instance="a"}', values: 0+10x16}
      - {series: 'slotstore_etcd_failures_total{instance="election"}', values: 0 10x15}
    alert_rule_test:
      - {alertname: SlotstoreEtcdFailing, eval_time: 2m}
      - alertname: SlotstoreEtcdFailing
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: a cannot reach etcd}

  - name: the web port closes connections at a limit, not for another cause
    interval: 1m
    input_series:
      - {series: 'slotstore_web_refusals_total{instance="a", cause="server_limit"}', values: 0 5x10}
      - {series: 'slotstore_web_refusals_total{instance="a", cause="origin"}', values: 0+5x11}
    alert_rule_test:
      - alertname: SlotstoreWebPortFull
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, cause: server_limit}
            exp_annotations: {summary: a closes web connections at its server_limit}
      - {alertname: SlotstoreWebPortFull, eval_time: 10m}

  - name: tokens are refused and players are limited all the time, not now and then
    interval: 1m
    input_series:
      - {series: 'slotstore_web_refusals_total{instance="a", cause="token"}', values: 0+120x15}
      - {series: 'slotstore_web_refusals_total{instance="few", cause="token"}', values: 0+30x15}
      - {series: 'slotstore_player_refusals_total{instance="a", limit="calls"}', values: 0+6000x15}
      - {series: 'slotstore_player_refusals_total{instance="a", limit="bytes"}', values: 0+60x15}
    alert_rule_test:
      - {alertname: SlotstoreSignInsFailing, eval_time: 9m}
      - {alertname: SlotstorePlayersLimited, eval_time: 9m}
      - alertname: SlotstoreSignInsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, cause: token}
            exp_annotations: {summary: a refuses 2 tokens a second}
      - alertname: SlotstorePlayersLimited
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: info, instance: a, limit: calls}
            exp_annotations: {summary: Players on a keep reaching their limit of calls}
