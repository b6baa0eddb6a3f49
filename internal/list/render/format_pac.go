package render

import (
	"cmp"
	"fmt"

	"github.com/portalset/portalset/internal/list/shaping"
)

const pacFunction = `
];
function FindProxyForURL(url, host) {
    for (%s of items) {
        if (%s) {
            return %s;
        }
    }

    return "DIRECT";
}`

// pacLayersFunction counts the branches that cover the host. Each reverses the one above it.
const pacLayersFunction = `];
function FindProxyForURL(url, host) {
    let listed = false;
    for (const [domain, itself, below] of items) {
        if (itself && host === domain || below && shExpMatch(host, "*." + domain)) {
            listed = !listed;
        }
    }

    return listed ? %s : "DIRECT";
}`

var pacFormat = Format{Data: []shaping.Data{shaping.CIDR4, shaping.Domains}, ContentType: "text/javascript", writesExceptions: true, write: func(dst []byte, r Request) []byte {
	entries, proxy := r.List.Entries(r.Data), appendJSONString(nil, cmp.Or(r.Template, "PROXY 127.0.0.1:2080; DIRECT"))
	if entries.Layers != nil {
		return fmt.Appendf(r.appendPACLayers(dst, entries.Layers), pacLayersFunction, proxy)
	}
	item, test, write := "cidr", "isInNet(host, cidr[0], cidr[1])", appendPACNetwork
	if r.Data == shaping.Domains {
		item, test = "domain", `host === domain || shExpMatch(host, "*." + domain)`
		write = func(e shaping.Entry, dst []byte) []byte { return appendJSONText(dst, e) }
	}
	dst = r.appendJoined(append(dst, "const items = [\n"...), entries, ",\n", write)
	return fmt.Appendf(dst, pacFunction, item, test, proxy)
}}

func appendPACNetwork(e shaping.Entry, dst []byte) []byte {
	dst = e.Prefix.Addr().AppendTo(append(dst, `["`...))
	return append(appendNetmask(append(dst, `","`...), e.Prefix), `"]`...)
}

func (r Request) appendPACLayers(dst []byte, layers [][]shaping.Branch) []byte {
	dst = append(dst, "const items = [\n"...)
	for _, layer := range layers {
		for _, branch := range layer {
			dst = fmt.Appendf(r.spill(dst), "[%q,%t,%t],\n", branch.Name, branch.Self, branch.Below)
		}
	}
	return dst
}
