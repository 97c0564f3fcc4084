# Ages are measured against the agent's own clock (tubeflow_snapshot_timestamp_seconds),
# so they hold when the agent's host and Prometheus disagree about the time.
groups:
  - name: tubeflow-agent
    rules:
      - alert: TubeflowAgentDown
        # `up` has no line label, so the line's name comes from what the agent last reported, if it ever did.
        expr: |
          (
            max by (job, instance, line) (last_over_time(tubeflow_build_info[1d]))
            and on (job, instance) up{job="tubeflow"} == 0
          )
          or on (job, instance) up{job="tubeflow"} == 0
          or absent(up{job="tubeflow"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The agent of {{ or $labels.line $labels.instance "every line" }} cannot be scraped'
          runbook: docs/runbook.md#tubeflowagentdown

      - alert: TubeflowAgentStuck
        expr: tubeflow_snapshot_timestamp_seconds == tubeflow_snapshot_timestamp_seconds offset 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.line }}: the agent answers, but its loop has stood still for 2 minutes"
          runbook: docs/runbook.md#tubeflowagentstuck

      - alert: TubeflowBrokerLost
        expr: tubeflow_broker_connected == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.line }}: no connection to the broker"
          runbook: docs/runbook.md#tubeflowbrokerlost

      - alert: TubeflowNotReady
        expr: tubeflow_ready == 0 and tubeflow_broker_connected == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.line }}: the agent is connected but not ready; /readyz names the cause"
          runbook: docs/runbook.md#tubeflownotready

      - alert: TubeflowOrdersStuck
        expr: |
          tubeflow_outbox_orders > 0
          and tubeflow_snapshot_timestamp_seconds - tubeflow_outbox_oldest_timestamp_seconds > 60
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.line }}: orders have waited over a minute for the broker ({{ $value }} in the outbox)"
          runbook: docs/runbook.md#tubeflowordersstuck

      - alert: TubeflowNoFreshPlan
        expr: |
          tubeflow_snapshot_timestamp_seconds - tubeflow_last_plan_timestamp_seconds
            > 3 * tubeflow_replan_interval_seconds + 60
          and tubeflow_tubes_waiting > 0
          and tubeflow_ready == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }}: tubes are waiting, but re-planning has stopped"
          runbook: docs/runbook.md#tubeflownofreshplan

      - alert: TubeflowSolverFallback
        expr: tubeflow_plan_fallback == 1 or increase(tubeflow_solver_fallbacks_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }}: a simple rule has stood in for the search"
          runbook: docs/runbook.md#tubeflowsolverfallback

  - name: tubeflow-line
    rules:
      - alert: TubeflowGatewaySilent
        expr: tubeflow_machine_silent == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.line }}: the {{ $labels.machine }} has stopped reporting"
          runbook: docs/runbook.md#tubeflowgatewaysilent

      - alert: TubeflowDeadLetters
        expr: increase(tubeflow_rejections_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }}: events were refused ({{ $labels.cause }})"
          runbook: docs/runbook.md#tubeflowdeadletters

      - alert: TubeflowMachineDownTooLong
        # A machine that is switched off for the night also reports `down`, so this needs tubes on the line.
        expr: |
          tubeflow_machine_down_since_timestamp_seconds > 0
            < ignoring (machine) group_left () tubeflow_snapshot_timestamp_seconds - 30 * 60
          and ignoring (machine) tubeflow_tubes_unfinished > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }}: the {{ $labels.machine }} has been down for over 30 minutes"
          runbook: docs/runbook.md#tubeflowmachinedowntoolong

      - alert: TubeflowPenaltyClimbing
        # A penalty of 1 weighs as much as a second of makespan, so 180 in 30 minutes is a tenth of the line's time.
        expr: |
          increase(tubeflow_buffer_penalty_total[30m]) > 180
          unless rate(tubeflow_buffer_penalty_total[30m]) <= 2 * rate(tubeflow_buffer_penalty_total[6h] offset 30m)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }}: buffer penalty is high, and over twice its usual rate"
          runbook: docs/runbook.md#tubeflowpenaltyclimbing

      - alert: TubeflowTubesLate
        expr: tubeflow_tubes_late > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }}: tubes will miss their due time ({{ $value }} forecast)"
          runbook: docs/runbook.md#tubeflowtubeslate

      - alert: TubeflowTubesFlagged
        expr: tubeflow_tubes_flagged > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }}: an operator should check tubes that the agent is unsure of ({{ $value }} flagged)"
          runbook: docs/runbook.md#tubeflowtubesflagged

      - alert: TubeflowRecipeDrift
        # A machine that drifts as a whole raises one alert, and not one more for each of its products.
        expr: |
          (
            (tubeflow_machine_drift_ratio > 1.2 or tubeflow_machine_drift_ratio < 0.8)
            or ignoring (product) (tubeflow_machine_product_drift_ratio > 1.2 or tubeflow_machine_product_drift_ratio < 0.8)
          )
          and ignoring (product) tubeflow_machine_drift_samples >= 20
          and ignoring (machine, product) tubeflow_tubes_unfinished > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.line }}: {{ $labels.machine }} takes {{ printf "%.2f" $value }} times its recipe time
            for {{ or $labels.product "a piece" }}
          runbook: docs/runbook.md#tubeflowrecipedrift

  - name: tubeflow-gateways
    rules:
      - alert: TubeflowGatewayOffline
        expr: tubeflow_gateway_offline == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }}: gateway {{ $labels.gateway }} is offline"
          runbook: docs/runbook.md#tubeflowgatewayoffline

      - alert: TubeflowTagProblem
        expr: tubeflow_tag_problem == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.line }}: check tag {{ $labels.tag }} ({{ $labels.role }}): {{ $labels.problem }}"
          runbook: docs/runbook.md#tubeflowtagproblem
