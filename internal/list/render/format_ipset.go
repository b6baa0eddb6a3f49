package render

import "github.com/portalset/portalset/internal/list/shaping"

// dnsmasqKinds has domains first, since dnsmasq matches nothing else.
var dnsmasqKinds = append([]shaping.Data{shaping.Domains}, addressKinds...)

// dnsmasqIpsetFormat has dnsmasq fill an ipset with the answers for each entry.
var dnsmasqIpsetFormat = Format{Data: dnsmasqKinds, write: func(dst []byte, r Request) []byte {
	return r.appendJoined(dst, r.List.Entries(r.Data), "\n", func(e shaping.Entry, dst []byte) []byte {
		dst = e.AppendTo(append(dst, "ipset=/"...))
		return appendDnsmasqSet(append(dst, '/'), r.Data, e)
	})
}}

// appendDnsmasqSet names the entry's set, which can hold only one family.
func appendDnsmasqSet(dst []byte, data shaping.Data, e shaping.Entry) []byte {
	if data == shaping.CIDR {
		data = shaping.CIDR4
		if e.Prefix.Addr().Is6() {
			data = shaping.CIDR6
		}
	}
	return append(append(dst, "vpn_"...), data...)
}
