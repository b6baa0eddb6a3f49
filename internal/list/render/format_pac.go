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

var pacFormat = Format{Data: []shaping.Data{shaping.CIDR4, shaping.Domains}, ContentType: "text/javascript", write: func(dst []byte, r Request) []byte {
	item, test, write := "cidr", "isInNet(host, cidr[0], cidr[1])", appendPACNetwork
	if r.Data == shaping.Domains {
		item, test = "domain", `host === domain || shExpMatch(host, "*." + domain)`
		write = func(e shaping.Entry, dst []byte) []byte { return appendJSONText(dst, e) }
	}
	dst = r.appendJoined(append(dst, "const items = [\n"...), r.List.Entries(r.Data), ",\n", write)
	proxy := appendJSONString(nil, cmp.Or(r.Template, "PROXY 127.0.0.1:2080; DIRECT"))
	return fmt.Appendf(dst, pacFunction, item, test, proxy)
}}

func appendPACNetwork(e shaping.Entry, dst []byte) []byte {
	dst = e.Prefix.Addr().AppendTo(append(dst, `["`...))
	return append(appendNetmask(append(dst, `","`...), e.Prefix), `"]`...)
}
