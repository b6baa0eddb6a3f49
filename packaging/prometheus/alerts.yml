# Alerts for portalset. They expect the scrape job to be named portalset.
groups:
  - name: portalset
    rules:
      - alert: PortalsetDown
        expr: up{job="portalset"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped, so its clients may have no DNS."

      - alert: PortalsetQueriesFail
        expr: |
          sum by (job, instance) (rate(coredns_dns_responses_total{job="portalset", rcode="SERVFAIL"}[5m]))
            / sum by (job, instance) (rate(coredns_dns_responses_total{job="portalset"}[5m])) > 0.2
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} fails {{ $value | humanizePercentage }} of its queries. Check the upstream resolvers."

      - alert: PortalsetSteeringDown
        expr: coredns_portalset_steering_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The kernel of {{ $labels.instance }} lacks the rules, so traffic may leave by the ISP. /api/v1/status says why."

      - alert: PortalsetExitDown
        expr: coredns_portalset_exit_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The exit {{ $labels.exit }} is down, so its rules use their next exit or reject. /api/v1/status says why."

      - alert: PortalsetExitUnsteady
        expr: changes(coredns_portalset_exit_up[1h]) >= 6
        labels: {severity: warning}
        annotations:
          summary: "The exit {{ $labels.exit }} keeps going down, which cuts its connections each time. The log has the causes."

      - alert: PortalsetSinkDown
        expr: coredns_portalset_sink_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.sink }} gets no new addresses. /api/v1/status says why."

      - alert: PortalsetSinkSlow
        expr: rate(coredns_portalset_hold_timeouts_total[10m]) / rate(coredns_portalset_hold_duration_seconds_count[10m]) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of held answers go out before their route exists. Raise hold, or shorten the list."

      - alert: PortalsetListShrank
        expr: |
          sum without (family) (coredns_portalset_list_prefixes)
            < 0.5 * (sum without (family) (coredns_portalset_list_prefixes offset 1h) >= 20)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The list {{ $labels.list }} has lost over half of its prefixes within an hour."

      - alert: PortalsetStoreDown
        expr: coredns_portalset_store_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its store, so a restart would lose new addresses."

      - alert: PortalsetSourceStale
        expr: coredns_portalset_source_up == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} cannot be read. Its last good copy serves, if there is one."

      - alert: PortalsetClusterDown
        expr: coredns_portalset_cluster_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the cluster's database, so it learns alone."

      - alert: PortalsetFlooded
        expr: coredns_portalset_flooders > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "Clients flood {{ $labels.instance }}. /lists/flooders names them."
