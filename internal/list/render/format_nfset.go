package render

import "github.com/portalset/portalset/internal/list/shaping"

// nfsetFormat has dnsmasq fill a set of OpenWrt's firewall with the answers for each entry.
var nfsetFormat = Format{Data: dnsmasqKinds, write: func(dst []byte, r Request) []byte {
	return r.appendJoined(dst, r.List.Entries(r.Data), "\n", func(e shaping.Entry, dst []byte) []byte {
		table := "/4#inet#fw4#"
		if e.Prefix.Addr().Is6() {
			table = "/6#inet#fw4#"
		}
		dst = e.AppendTo(append(dst, "nftset=/"...))
		return appendDnsmasqSet(append(dst, table...), r.Data, e)
	})
}}
