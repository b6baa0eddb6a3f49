package portalset

import (
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/acl"
	"github.com/coredns/coredns/plugin/tsig"
)

// behindGuards returns a chain of the block's tsig and acl plugins that ends in
// last. Those two come after us, so an answer of our own would otherwise skip
// them. It returns nil if one is of a type that it cannot copy; the query must
// then go down the real chain.
func behindGuards(block *dnsserver.Config, last plugin.Handler) plugin.Handler {
	for _, name := range [...]string{"acl", "tsig"} {
		switch guard := block.Handler(name).(type) {
		case nil:
		case acl.ACL:
			guard.Next = last
			last = guard
		case *tsig.TSIGServer:
			copied := *guard
			copied.Next = last
			last = &copied
		default:
			return nil
		}
	}
	return last
}
