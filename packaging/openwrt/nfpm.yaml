# The .ipk and the .apk. packaging/dist sets the variables, and writes dist/preinstall.
name: portalset
version: ${VERSION}
release: 1
arch: all # preinstall checks the processor
section: net
maintainer: The portalset authors <nobody@portalset.invalid>
homepage: https://github.com/portalset/portalset
license: Apache-2.0
description: DNS server that learns the addresses of services, and routes them

# The first is for the catalog's download, and the second lets steering cut connections.
depends: [ca-bundle, kmod-nf-conntrack-netlink]

# The Corefile is not among these, so no upgrade or removal can touch it.
contents:
  - {src: "${BINARY}", dst: /usr/bin/portalset, expand: true, file_info: {mode: 0755}}
  - {src: packaging/openwrt/portalset.init, dst: /etc/init.d/portalset, file_info: {mode: 0755}}
  - {src: packaging/openwrt/portalset-dnsmasq, dst: /usr/libexec/portalset-dnsmasq, file_info: {mode: 0755}}
  - {src: packaging/openwrt/sysupgrade.keep, dst: /lib/upgrade/keep.d/portalset, file_info: {mode: 0644}}
  - {src: dist/NOTICES, dst: /usr/share/portalset/NOTICES, file_info: {mode: 0644}}

scripts:
  preinstall: dist/preinstall
  postinstall: packaging/openwrt/postinstall
  preremove: packaging/openwrt/preremove
apk:
  scripts:
    preupgrade: dist/preinstall
    postupgrade: packaging/openwrt/postinstall
