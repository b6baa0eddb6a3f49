//go:build linux

// Package route is the sink that keeps a list as routes in the kernel.
package route

import (
	"fmt"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
)

// Kind is the option "route".
var Kind = sink.Kind{
	Syntax: corefile.SinkSyntax{Usage: "LIST", Min: 1, Max: 1, Block: true, Read: readOptions},
	New:    newTarget,
}

// options are all of the block but the gateways, which are the sink's Neighbours.
type options struct {
	dev   string
	table uint32
	// Several sinks may share a table. Rank is this one's place among them, from 0.
	rank, sinksInTable uint32
}

func readOptions(l corefile.SinkLine, s *corefile.Sink) error {
	o := &options{table: unix.RT_TABLE_MAIN}
	err := l.ReadBlock(map[string]corefile.Option{
		"via":     corefile.ValuesOption("ADDRESS...", &s.Neighbours, parseGateway),
		"dev":     corefile.TextOption("NAME", &o.dev),
		"dstlist": corefile.WordOption("NAME", &s.DstList),
		"table":   corefile.ValueOption("N", &o.table, parseTable),
	})
	switch hasList := s.DstList.Text != ""; {
	case err != nil:
		return err
	case hasList && len(s.Neighbours) > 0:
		return l.Errorf("it takes via or dstlist, not both")
	case !hasList && len(s.Neighbours) == 0 && o.dev == "":
		return l.Errorf("it needs via or dev, or a dstlist, in a block")
	}
	for _, earlier := range l.Earlier() {
		if other, isRoute := earlier.Options.(*options); isRoute && other.table == o.table {
			other.sinksInTable++
			o.rank++
		}
	}
	o.sinksInTable, s.Options = o.rank+1, o
	return nil
}

// parseGateway takes an address's zone, as in fe80::1%eth0, for its device.
func parseGateway(text string) (corefile.Neighbour, error) {
	addr, err := corefile.ParseAddr(text)
	return corefile.Neighbour{Addr: addr, Device: addr.Zone()}, err
}

func parseTable(text string) (uint32, error) {
	if text == "main" {
		return unix.RT_TABLE_MAIN, nil
	}
	table, err := strconv.ParseUint(text, 10, 31)
	if err != nil || table == 0 {
		return 0, fmt.Errorf("%q is not the number of a routing table", text)
	}
	return uint32(table), nil
}
