# Cases for `promtool test rules`. Samples are a minute apart, and the agent's clock starts at 1,000,000.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: an agent that stops answering is named by its line, and a short restart passes
    interval: 1m
    input_series:
      - {series: 'up{job="tubeflow", instance="a:9464"}', values: 1 0 1 1 0+0x30}
      - {series: 'tubeflow_build_info{job="tubeflow", instance="a:9464", line="L1", version="1"}', values: 1 stale}
      - {series: 'tubeflow_build_info{job="tubeflow", instance="a:9464", line="L1", version="2"}', values: _ _ 1 1 stale}
      - {series: 'up{job="other", instance="b:9100"}', values: 0+0x34}
    alert_rule_test:
      - {alertname: TubeflowAgentDown, eval_time: 1m}
      - {alertname: TubeflowAgentDown, eval_time: 2m}
      - alertname: TubeflowAgentDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, job: tubeflow, instance: "a:9464", line: L1}
            exp_annotations:
              summary: The agent of L1 cannot be scraped
              runbook: docs/runbook.md#tubeflowagentdown

  - name: an agent that never answered is named by its address
    interval: 1m
    input_series:
      - {series: 'up{job="tubeflow", instance="a:9464"}', values: 0+0x5}
    alert_rule_test:
      - alertname: TubeflowAgentDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: tubeflow, instance: "a:9464"}
            exp_annotations:
              summary: The agent of a:9464 cannot be scraped
              runbook: docs/runbook.md#tubeflowagentdown

  - name: a misnamed job does not silence the alert
    interval: 1m
    input_series:
      - {series: 'up{job="agents", instance="a:9464"}', values: 1+0x5}
    alert_rule_test:
      - alertname: TubeflowAgentDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: tubeflow}
            exp_annotations:
              summary: The agent of every line cannot be scraped
              runbook: docs/runbook.md#tubeflowagentdown

  - name: a clock that stands still is a stuck loop, and one that is stepped back is not
    interval: 1m
    input_series:
      - {series: 'tubeflow_snapshot_timestamp_seconds{line="L1"}', values: 1000000+60x4 996000+60x4 996300+0x5}
    alert_rule_test:
      - {alertname: TubeflowAgentStuck, eval_time: 0m}
      - {alertname: TubeflowAgentStuck, eval_time: 6m}
      - alertname: TubeflowAgentStuck
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, line: L1}
            exp_annotations:
              summary: "L1: the agent answers, but its loop has stood still for 2 minutes"
              runbook: docs/runbook.md#tubeflowagentstuck

  - name: a lost broker raises one alert, and a quick reconnect none
    interval: 1m
    input_series:
      - {series: 'tubeflow_broker_connected{line="L1"}', values: 1 0 1 0+0x5}
      - {series: 'tubeflow_ready{line="L1"}', values: 1 0 1 0+0x5}
    alert_rule_test:
      - {alertname: TubeflowBrokerLost, eval_time: 1m}
      - {alertname: TubeflowNotReady, eval_time: 8m}
      - alertname: TubeflowBrokerLost
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, line: L1}
            exp_annotations:
              summary: "L1: no connection to the broker"
              runbook: docs/runbook.md#tubeflowbrokerlost

  - name: connected but not ready
    interval: 1m
    input_series:
      - {series: 'tubeflow_broker_connected{line="L1"}', values: 1+0x5}
      - {series: 'tubeflow_ready{line="L1"}', values: 1 0+0x4}
    alert_rule_test:
      - {alertname: TubeflowNotReady, eval_time: 2m}
      - alertname: TubeflowNotReady
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, line: L1}
            exp_annotations:
              summary: "L1: the agent is connected but not ready; /readyz names the cause"
              runbook: docs/runbook.md#tubeflownotready

  - name: an old order is stuck, and an outbox that is busy or empty is not
    interval: 1m
    input_series:
      - {series: 'tubeflow_snapshot_timestamp_seconds{line="L1"}', values: 1000000+60x6}
      - {series: 'tubeflow_outbox_orders{line="L1"}', values: 0 2 2 2 3 3 3}
      - {series: 'tubeflow_outbox_oldest_timestamp_seconds{line="L1"}', values: 0 1000059+60x2 1000179+0x2}
    alert_rule_test:
      - {alertname: TubeflowOrdersStuck, eval_time: 0m}
      - {alertname: TubeflowOrdersStuck, eval_time: 3m}
      - alertname: TubeflowOrdersStuck
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, line: L1}
            exp_annotations:
              summary: "L1: orders have waited over a minute for the broker (3 in the outbox)"
              runbook: docs/runbook.md#tubeflowordersstuck

  - name: an old plan matters only while tubes wait, and against the line's own interval
    interval: 1m
    input_series:
      - {series: 'tubeflow_snapshot_timestamp_seconds{line="L1"}', values: 1000000+60x20}
      - {series: 'tubeflow_last_plan_timestamp_seconds{line="L1"}', values: 1000000+0x20}
      - {series: 'tubeflow_replan_interval_seconds{line="L1"}', values: 30+0x20}
      - {series: 'tubeflow_tubes_waiting{line="L1"}', values: 0+0x9 4+0x10}
      - {series: 'tubeflow_ready{line="L1"}', values: 1+0x20}
      - {series: 'tubeflow_snapshot_timestamp_seconds{line="slow"}', values: 1000000+60x20}
      - {series: 'tubeflow_last_plan_timestamp_seconds{line="slow"}', values: 1000000+0x20}
      - {series: 'tubeflow_replan_interval_seconds{line="slow"}', values: 900+0x20}
      - {series: 'tubeflow_tubes_waiting{line="slow"}', values: 4+0x20}
      - {series: 'tubeflow_ready{line="slow"}', values: 1+0x20}
    alert_rule_test:
      - {alertname: TubeflowNoFreshPlan, eval_time: 9m}
      - alertname: TubeflowNoFreshPlan
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, line: L1}
            exp_annotations:
              summary: "L1: tubes are waiting, but re-planning has stopped"
              runbook: docs/runbook.md#tubeflownofreshplan

  - name: a fallback between two scrapes is seen, an old one is not, and a lasting one keeps firing
    interval: 1m
    input_series:
      - {series: 'tubeflow_solver_fallbacks_total{line="L1"}', values: 7+0x4 8+0x14 9+0x15}
      - {series: 'tubeflow_plan_fallback{line="L1"}', values: 0+0x19 1+0x15}
    alert_rule_test:
      - {alertname: TubeflowSolverFallback, eval_time: 4m}
      - {alertname: TubeflowSolverFallback, eval_time: 15m}
      - alertname: TubeflowSolverFallback
        eval_time: 6m
        exp_alerts: &fallback
          - exp_labels: {severity: warning, line: L1}
            exp_annotations:
              summary: "L1: a simple rule has stood in for the search"
              runbook: docs/runbook.md#tubeflowsolverfallback
      - {alertname: TubeflowSolverFallback, eval_time: 34m, exp_alerts: *fallback}

  - name: the silent machine is named
    interval: 1m
    input_series:
      - {series: 'tubeflow_machine_silent{line="L1", machine="cutter"}', values: 0 1 0 1+0x3}
      - {series: 'tubeflow_machine_silent{line="L1", machine="threader"}', values: 0+0x6}
    alert_rule_test:
      - {alertname: TubeflowGatewaySilent, eval_time: 1m}
      - alertname: TubeflowGatewaySilent
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, line: L1, machine: cutter}
            exp_annotations:
              summary: "L1: the cutter has stopped reporting"
              runbook: docs/runbook.md#tubeflowgatewaysilent

  - name: the very first rejection of a cause fires, and clears when no more follow
    interval: 1m
    input_series:
      - {series: 'tubeflow_rejections_total{line="L1", cause="no_recipe"}', values: 0+0x4 1+0x25}
      - {series: 'tubeflow_rejections_total{line="L1", cause="invalid"}', values: 12+0x30}
    alert_rule_test:
      - {alertname: TubeflowDeadLetters, eval_time: 4m}
      - {alertname: TubeflowDeadLetters, eval_time: 25m}
      - alertname: TubeflowDeadLetters
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, line: L1, cause: no_recipe}
            exp_annotations:
              summary: "L1: events were refused (no_recipe)"
              runbook: docs/runbook.md#tubeflowdeadletters

  - name: a long breakdown fires while tubes are on the line
    interval: 1m
    input_series:
      - {series: 'tubeflow_snapshot_timestamp_seconds{line="L1"}', values: 1000000+60x50}
      - {series: 'tubeflow_machine_down_since_timestamp_seconds{line="L1", machine="threader"}', values: 1000000+0x50}
      - {series: 'tubeflow_machine_down_since_timestamp_seconds{line="L1", machine="cutter"}', values: 0+0x50}
      - {series: 'tubeflow_tubes_unfinished{line="L1"}', values: 3+0x39 0+0x10}
    alert_rule_test:
      - {alertname: TubeflowMachineDownTooLong, eval_time: 29m}
      - {alertname: TubeflowMachineDownTooLong, eval_time: 45m}
      - alertname: TubeflowMachineDownTooLong
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, line: L1, machine: threader}
            exp_annotations:
              summary: "L1: the threader has been down for over 30 minutes"
              runbook: docs/runbook.md#tubeflowmachinedowntoolong

  - name: penalty fires when it climbs, not when it is steady or small
    interval: 1m
    input_series:
      - {series: 'tubeflow_buffer_penalty_total{line="L1"}', values: 0+10x420 4240+40x40}
      - {series: 'tubeflow_buffer_penalty_total{line="small"}', values: 0+0x420 2+2x40}
    alert_rule_test:
      - {alertname: TubeflowPenaltyClimbing, eval_time: 7h}
      - alertname: TubeflowPenaltyClimbing
        eval_time: 7h30m
        exp_alerts:
          - exp_labels: {severity: warning, line: L1}
            exp_annotations:
              summary: "L1: buffer penalty is high, and over twice its usual rate"
              runbook: docs/runbook.md#tubeflowpenaltyclimbing

  - name: lateness that a re-plan removes passes
    interval: 1m
    input_series:
      - {series: 'tubeflow_tubes_late{line="L1"}', values: 1+0x2 0 2+0x8}
    alert_rule_test:
      - {alertname: TubeflowTubesLate, eval_time: 6m}
      - alertname: TubeflowTubesLate
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, line: L1}
            exp_annotations:
              summary: "L1: tubes will miss their due time (2 forecast)"
              runbook: docs/runbook.md#tubeflowtubeslate

  - name: a flag that the next report clears passes
    interval: 1m
    input_series:
      - {series: 'tubeflow_tubes_flagged{line="L1"}', values: 0 1 0 2+0x5}
    alert_rule_test:
      - {alertname: TubeflowTubesFlagged, eval_time: 4m}
      - alertname: TubeflowTubesFlagged
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, line: L1}
            exp_annotations:
              summary: "L1: an operator should check tubes that the agent is unsure of (2 flagged)"
              runbook: docs/runbook.md#tubeflowtubesflagged

  - name: lasting drift names the machine or its one product, but not on few reports or an empty line
    interval: 1m
    input_series:
      - {series: 'tubeflow_tubes_unfinished{line="L1"}', values: 5+0x40 0+0x5}
      - {series: 'tubeflow_machine_drift_ratio{line="L1", machine="lathe-1"}', values: 1.3+0x46}
      - {series: 'tubeflow_machine_product_drift_ratio{line="L1", machine="lathe-1", product="N80"}', values: 1.35+0x46}
      - {series: 'tubeflow_machine_drift_samples{line="L1", machine="lathe-1"}', values: 50+0x46}
      - {series: 'tubeflow_machine_drift_ratio{line="L1", machine="lathe-2"}', values: 0.9+0x46}
      - {series: 'tubeflow_machine_product_drift_ratio{line="L1", machine="lathe-2", product="N80"}', values: 1.1+0x46}
      - {series: 'tubeflow_machine_product_drift_ratio{line="L1", machine="lathe-2", product="J55"}', values: 0.7+0x46}
      - {series: 'tubeflow_machine_drift_samples{line="L1", machine="lathe-2"}', values: 50+0x46}
      - {series: 'tubeflow_machine_drift_ratio{line="L1", machine="saw"}', values: 2+0x46}
      - {series: 'tubeflow_machine_drift_samples{line="L1", machine="saw"}', values: 3+0x46}
    alert_rule_test:
      - {alertname: TubeflowRecipeDrift, eval_time: 29m}
      - {alertname: TubeflowRecipeDrift, eval_time: 45m}
      - alertname: TubeflowRecipeDrift
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, line: L1, machine: lathe-1}
            exp_annotations:
              summary: "L1: lathe-1 takes 1.30 times its recipe time for a piece"
              runbook: docs/runbook.md#tubeflowrecipedrift
          - exp_labels: {severity: warning, line: L1, machine: lathe-2, product: J55}
            exp_annotations:
              summary: "L1: lathe-2 takes 0.70 times its recipe time for J55"
              runbook: docs/runbook.md#tubeflowrecipedrift

  - name: a gateway that stays offline is named, and one that restarts is not
    interval: 1m
    input_series:
      - {series: 'tubeflow_gateway_offline{line="L1", gateway="edge-1"}', values: 0 1 0 1+0x5}
      - {series: 'tubeflow_gateway_offline{line="L1", gateway="edge-2"}', values: 0+0x8}
    alert_rule_test:
      - {alertname: TubeflowGatewayOffline, eval_time: 4m}
      - alertname: TubeflowGatewayOffline
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, line: L1, gateway: edge-1}
            exp_annotations:
              summary: "L1: gateway edge-1 is offline"
              runbook: docs/runbook.md#tubeflowgatewayoffline

  - name: a tag that stays bad is named with its problem
    interval: 1m
    input_series:
      - {series: 'tubeflow_tag_problem{line="L1", source="plc", role="cutter_state", tag="Saw.State", problem="bad"}', values: 1+0x5 0 1+0x20}
      - {series: 'tubeflow_tag_problem{line="L1", source="plc", role="cutter_state", tag="Saw.State", problem="still"}', values: 0+0x27}
    alert_rule_test:
      - {alertname: TubeflowTagProblem, eval_time: 20m}
      - alertname: TubeflowTagProblem
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, line: L1, source: plc, role: cutter_state, tag: Saw.State, problem: bad}
            exp_annotations:
              summary: "L1: check tag Saw.State (cutter_state): bad"
              runbook: docs/runbook.md#tubeflowtagproblem
