//go:build linux

// Package nftables is the sink that keeps a list in nftables sets.
package nftables

import (
	"cmp"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/nft"
)

// Kind is the option "nftables".
var Kind = sink.Kind{
	Syntax: corefile.SinkSyntax{Usage: "LIST FAMILY TABLE SET4 [SET6]", Min: 4, Max: 5, Block: true, Read: readOptions},
	New:    newTarget,
}

// longestName is the kernel's limit on the name of a set.
const longestName = 255

// options name the sets. A name that was not given is empty.
type options struct {
	family, table              string
	set4, set6, hosts4, hosts6 string
}

func readOptions(l corefile.SinkLine, s *corefile.Sink) error {
	o := options{family: l.Args[1], table: l.Args[2], set4: l.Args[3], set6: l.Arg(4)}
	if _, known := nft.Families[o.family]; !known {
		return l.Errorf("%q is not a family; use one of inet, ip, ip6, bridge, netdev, arp", o.family)
	}
	err := l.ReadBlock(map[string]corefile.Option{"hosts": {Usage: "SET4 [SET6]", Min: 1, Max: 2, Single: true, Read: func(n corefile.Node) error {
		o.hosts4, o.hosts6 = n.Args[0], n.Arg(1)
		if o.hosts6 != "" && o.set6 == "" {
			return n.Errorf("an IPv6 set here needs one on the line above too, for the prefixes")
		}
		return nil
	}}})
	s.Options = o
	return cmp.Or(err, sink.OwnSets(s, o.family+" "+o.table, longestName, o.set4, o.set6, o.hosts4, o.hosts6))
}
