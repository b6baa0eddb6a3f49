// This is what CoreDNS's own build makes of a short plugin.cfg that has one line for portalset.
package main

import (
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/coremain"
	_ "github.com/coredns/coredns/plugin/acl"
	_ "github.com/coredns/coredns/plugin/bind"
	_ "github.com/coredns/coredns/plugin/cache"
	_ "github.com/coredns/coredns/plugin/forward"
	_ "github.com/coredns/coredns/plugin/hosts"
	_ "github.com/coredns/coredns/plugin/rewrite"

	_ "github.com/portalset/portalset/plugin"
)

func main() {
	dnsserver.Directives = []string{"bind", "portalset", "rewrite", "acl", "cache", "hosts", "forward"}
	coremain.Run()
}
