groups:
  - name: shareflow
    rules:
      - alert: ShareflowAnswersWithErrors
        expr: sum(rate(shareflow_request_seconds_count{status=~"5.."}[5m])) > 0.1
        for: 5m
        annotations:
          summary: The API answers with 5xx. Is PostgreSQL or Keystone down?
      - alert: ShareflowBackendDown
        expr: min by (backend) (shareflow_backend_silence_seconds) > 60
        for: 2m
        annotations:
          summary: The backend {{ $labels.backend }} does not report, and its work is waiting.
      - alert: ShareflowOperationWaiting
        expr: max by (kind) (shareflow_operation_oldest_seconds{kind!~"migrate.*|evacuatePool|rebalancePools|.*Backup|restoreFiles|createReplica|runSchedule"}) > 900
        annotations:
          summary: A {{ $labels.kind }} has run for 15 minutes. See `shareflow operations`.
      - alert: ShareflowOperationStuck
        expr: max by (kind, on) (shareflow_operation_waiting_seconds) > 300
        annotations:
          summary: A {{ $labels.kind }} has not been able to go on for 5 minutes. `shareflow operations` says why.
      - alert: ShareflowOperationsFailing
        expr: sum by (kind) (increase(shareflow_operation_seconds_count{outcome="failed"}[15m])) > 5
        annotations:
          summary: Operations of the kind {{ $labels.kind }} keep failing.
      - alert: ShareflowLongCutover
        expr: sum(increase(shareflow_cutover_pause_seconds_count[1h])) > sum(increase(shareflow_cutover_pause_seconds_bucket{le=~"5|5.0"}[1h]))
        annotations:
          summary: A migration kept its clients from writing for more than 5 s.
      - alert: ShareflowReplicaBehind
        expr: max by (pool) (shareflow_replica_lag_seconds) > 1800
        annotations:
          summary: A replica in {{ $labels.pool }} has had no good sync for 30 minutes.
      - alert: ShareflowBackupTooOld
        expr: min by (share) (shareflow_backup_age_seconds{scheduled="true"}) > 172800
        annotations:
          summary: The share {{ $labels.share }} has a schedule of backups, and no good one from the last two days.
      - alert: ShareflowBackupDamaged
        expr: max by (backup_type) (shareflow_backups_damaged) > 0
        annotations:
          summary: The backup store {{ $labels.backup_type }} has damaged backups. Check its disks, and delete them.
      - alert: ShareflowPoolNearlyFull
        expr: min by (pool) (shareflow_pool_free_bytes / shareflow_pool_size_bytes) < 0.1
        for: 10m
        annotations:
          summary: The pool {{ $labels.pool }} has less than a tenth free.
