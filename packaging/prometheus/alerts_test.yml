# promtool test rules alerts_test.yml
rule_files: [alerts.yml]

tests:
  - name: a server is down, but a restart or another job is no alarm
    interval: 1m
    input_series:
      - series: up{job="portalset", instance="a"}
        values: 1 1 0x10
      - series: up{job="portalset", instance="b"}
        values: 1 1 1 1 1 0 1x5
      - series: up{job="node", instance="a"}
        values: 0x12
    alert_rule_test:
      - {eval_time: 3m, alertname: PortalsetDown}
      - eval_time: 5m
        alertname: PortalsetDown
        exp_alerts:
          - exp_labels: {severity: critical, job: portalset, instance: a}
            exp_annotations:
              summary: a cannot be scraped, so its clients may have no DNS.

  - name: many queries fail, but a few failures or an idle server are no alarm
    interval: 1m
    input_series:
      - series: coredns_dns_responses_total{job="portalset", instance="a", rcode="SERVFAIL"}
        values: 0+60x20
      - series: coredns_dns_responses_total{job="portalset", instance="a", rcode="NOERROR"}
        values: 0+60x20
      - series: coredns_dns_responses_total{job="portalset", instance="b", rcode="SERVFAIL"}
        values: 0+6x20
      - series: coredns_dns_responses_total{job="portalset", instance="b", rcode="NOERROR"}
        values: 0+60x20
      - series: coredns_dns_responses_total{job="portalset", instance="idle", rcode="SERVFAIL"}
        values: 7x20
    alert_rule_test:
      - {eval_time: 9m, alertname: PortalsetQueriesFail}
      - eval_time: 15m
        alertname: PortalsetQueriesFail
        exp_alerts:
          - exp_labels: {severity: critical, job: portalset, instance: a}
            exp_annotations:
              summary: a fails 50% of its queries. Check the upstream resolvers.

  - name: the rules stay missing, but a firewall's restart is no alarm
    interval: 1m
    input_series:
      - series: coredns_portalset_steering_up{instance="a"}
        values: 0x5
      - series: coredns_portalset_steering_up{instance="b"}
        values: 1 1 0 1 1
    alert_rule_test:
      - {eval_time: 1m, alertname: PortalsetSteeringDown}
      - eval_time: 2m
        alertname: PortalsetSteeringDown
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: The kernel of a lacks the rules, so traffic may leave by the ISP. /api/v1/status says why.

  - name: an exit stays down or keeps falling, but one short fall is no alarm
    interval: 1m
    input_series:
      - series: coredns_portalset_exit_up{exit="dead"}
        values: 1 0x10
      - series: coredns_portalset_exit_up{exit="unsteady"}
        values: 1 0 1 0 1 0 1x5
      - series: coredns_portalset_exit_up{exit="good"}
        values: 1 1 0 0 1x7
    alert_rule_test:
      - {eval_time: 2m, alertname: PortalsetExitDown}
      - eval_time: 3m
        alertname: PortalsetExitDown
        exp_alerts:
          - exp_labels: {severity: critical, exit: dead}
            exp_annotations:
              summary: The exit dead is down, so its rules use their next exit or reject. /api/v1/status says why.
      - {eval_time: 5m, alertname: PortalsetExitUnsteady}
      - eval_time: 8m
        alertname: PortalsetExitUnsteady
        exp_alerts:
          - exp_labels: {severity: warning, exit: unsteady}
            exp_annotations:
              summary: The exit unsteady keeps going down, which cuts its connections each time. The log has the causes.

  - name: a sink stays down, but one that flaps is no alarm
    interval: 1m
    input_series:
      - series: coredns_portalset_sink_up{sink="bgp:192.0.2.1"}
        values: 1 0x10
      - series: coredns_portalset_sink_up{sink="bgp:192.0.2.2"}
        values: 1 0 0 1 0 0 0 1
    alert_rule_test:
      - {eval_time: 5m, alertname: PortalsetSinkDown}
      - eval_time: 6m
        alertname: PortalsetSinkDown
        exp_alerts:
          - exp_labels: {severity: critical, sink: "bgp:192.0.2.1"}
            exp_annotations:
              summary: bgp:192.0.2.1 gets no new addresses. /api/v1/status says why.

  - name: holds often time out, but a rare timeout is no alarm
    interval: 1m
    input_series:
      - series: coredns_portalset_hold_timeouts_total{instance="a"}
        values: 0+25x30
      - series: coredns_portalset_hold_duration_seconds_count{instance="a"}
        values: 0+100x30
      - series: coredns_portalset_hold_timeouts_total{instance="b"}
        values: 0+1x30
      - series: coredns_portalset_hold_duration_seconds_count{instance="b"}
        values: 0+100x30
    alert_rule_test:
      - {eval_time: 14m, alertname: PortalsetSinkSlow}
      - eval_time: 20m
        alertname: PortalsetSinkSlow
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: 25% of held answers go out before their route exists. Raise hold, or shorten the list.

  - name: a list shrinks, but a small list or one family alone is no alarm
    interval: 1m
    input_series:
      - series: coredns_portalset_list_prefixes{list="tunnel", family="ipv4"}
        values: 1000x60 0x30
      - series: coredns_portalset_list_prefixes{list="small", family="ipv4"}
        values: 5x60 1x30
      - series: coredns_portalset_list_prefixes{list="all", family="ipv4"}
        values: 1000x90
      - series: coredns_portalset_list_prefixes{list="all", family="ipv6"}
        values: 100x60 0x30
    alert_rule_test:
      - {eval_time: 65m, alertname: PortalsetListShrank}
      - eval_time: 75m
        alertname: PortalsetListShrank
        exp_alerts:
          - exp_labels: {severity: warning, list: tunnel}
            exp_annotations:
              summary: The list tunnel has lost over half of its prefixes within an hour.

  - name: the store cannot be written
    interval: 1m
    input_series:
      - series: coredns_portalset_store_up{instance="a"}
        values: 1 0x10
      - series: coredns_portalset_store_up{instance="b"}
        values: 1x10
    alert_rule_test:
      - {eval_time: 5m, alertname: PortalsetStoreDown}
      - eval_time: 6m
        alertname: PortalsetStoreDown
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a cannot write its store, so a restart would lose new addresses.

  - name: a source stays bad, but one that mends is no alarm
    interval: 1m
    input_series:
      - series: coredns_portalset_source_up{source="office.txt"}
        values: 0x70
      - series: coredns_portalset_source_up{source="cdn.txt"}
        values: 0x30 1x40
    alert_rule_test:
      - {eval_time: 59m, alertname: PortalsetSourceStale}
      - eval_time: 61m
        alertname: PortalsetSourceStale
        exp_alerts:
          - exp_labels: {severity: warning, source: office.txt}
            exp_annotations:
              summary: office.txt cannot be read. Its last good copy serves, if there is one.

  - name: the cluster's database is away
    interval: 1m
    input_series:
      - series: coredns_portalset_cluster_up{instance="a"}
        values: 1 0x10
      - series: coredns_portalset_cluster_up{instance="b"}
        values: 1x10
    alert_rule_test:
      - {eval_time: 5m, alertname: PortalsetClusterDown}
      - eval_time: 6m
        alertname: PortalsetClusterDown
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a cannot reach the cluster's database, so it learns alone.

  - name: a flood goes on, but a burst is no alarm
    interval: 1m
    input_series:
      - series: coredns_portalset_flooders{instance="a"}
        values: 2x20
      - series: coredns_portalset_flooders{instance="b"}
        values: 0x10 3 3 0x10
    alert_rule_test:
      - {eval_time: 14m, alertname: PortalsetFlooded}
      - eval_time: 16m
        alertname: PortalsetFlooded
        exp_alerts:
          - exp_labels: {severity: info, instance: a}
            exp_annotations:
              summary: Clients flood a. /lists/flooders names them.
