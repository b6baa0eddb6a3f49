# The .deb and the .rpm. packaging/dist sets the variables.
name: portalset
version: ${VERSION}
arch: ${ARCH}
section: net
maintainer: The portalset authors <nobody@portalset.invalid>
homepage: https://github.com/portalset/portalset
license: Apache-2.0
description: |-
  DNS server that learns the addresses of services for routers
  portalset watches the answers for a service's domains, and serves or pushes
  the addresses in them to routers and firewalls.

contents:
  - {src: "${BINARY}", dst: /usr/bin/portalset, expand: true, file_info: {mode: 0755}}
  - {src: packaging/portalset.service, dst: /usr/lib/systemd/system/portalset.service, file_info: {mode: 0644}}
  - {dst: /etc/portalset, type: dir, file_info: {mode: 0755}}
  # It may come to hold tokens and passwords.
  - src: packaging/Corefile
    dst: /etc/portalset/Corefile
    type: config|noreplace
    file_info: {mode: 0640, group: portalset}
  - {dst: /var/lib/portalset, type: dir, file_info: {mode: 0750, owner: portalset, group: portalset}}
  - {dst: /usr/share/portalset, type: dir, file_info: {mode: 0755}}
  # `portalset init` replaces the Corefile only while it equals this copy.
  - {src: packaging/Corefile, dst: /usr/share/portalset/Corefile, file_info: {mode: 0644}}
  - {src: packaging/grafana/dashboard.json, dst: /usr/share/portalset/dashboard.json, file_info: {mode: 0644}}
  - {src: packaging/prometheus/alerts.yml, dst: /usr/share/portalset/alerts.yml, file_info: {mode: 0644}}
  - {dst: /usr/share/doc/portalset, type: dir, file_info: {mode: 0755}}
  - {src: LICENSE, dst: /usr/share/doc/portalset/copyright, file_info: {mode: 0644}}
  - {src: dist/NOTICES, dst: /usr/share/doc/portalset/NOTICES, file_info: {mode: 0644}}

scripts:
  preinstall: packaging/scripts/preinstall
  postinstall: packaging/scripts/postinstall
  preremove: packaging/scripts/preremove
  postremove: packaging/scripts/postremove

# For useradd.
overrides:
  deb:
    depends: [passwd]
    recommends: [ca-certificates]
  rpm:
    depends: [/usr/sbin/useradd]
