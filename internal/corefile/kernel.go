package corefile

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// NFTables is the nftables option. A set that is not given is empty.
type NFTables struct {
	Family, Table              string
	Set4, Set6, Hosts4, Hosts6 string
}

// IPSet is the ipset option. Set6 may be empty.
type IPSet struct{ Set4, Set6 string }

// Route is the route option. It has Via or DstList, or Dev, or both.
type Route struct {
	Via   []netip.Addr
	Dev   string
	Table int
	// From DstList the policy fills Via, and ViaDevs with each one's device, if any.
	DstList Word
	ViaDevs []string
	// Rank is its place, from 0, among the Peers route sinks of its table.
	Rank, Peers int
}

// setsOwned checks the lengths of the names that are given, and describes them.
func setsOwned(n node, of string, longest int, names ...string) (owns []string, err error) {
	for _, name := range names {
		if len(name) > longest {
			return nil, n.Errorf("the name %q is longer than %d bytes", name, longest)
		} else if name != "" {
			owns = append(owns, fmt.Sprintf("the set %q of %s", name, of))
		}
	}
	return owns, nil
}

func (p *parser) readNFTables(n node) error {
	t := NFTables{Family: n.args[1], Table: n.args[2], Set4: n.args[3], Set6: argAt(n, 4)}
	if families := []string{"inet", "ip", "ip6", "bridge", "netdev", "arp"}; !slices.Contains(families, t.Family) {
		return n.Errorf("%q is not a family; use one of %s", t.Family, strings.Join(families, ", "))
	}
	err := p.readOptions(n, map[string]option{"hosts": {usage: "SET4 [SET6]", min: 1, max: 2, single: true, read: func(n node) error {
		if t.Hosts4, t.Hosts6 = n.args[0], argAt(n, 1); t.Hosts6 != "" && t.Set6 == "" {
			return n.Errorf("an IPv6 set here needs one on the line above too, for the prefixes")
		}
		return nil
	}}})
	if err != nil {
		return err
	}
	owns, err := setsOwned(n, t.Family+" "+t.Table, 255, t.Set4, t.Set6, t.Hosts4, t.Hosts6)
	if err != nil {
		return err
	}
	return p.addSink(n, t, owns...)
}

func (p *parser) readIPSet(n node) error {
	t := IPSet{Set4: n.args[1], Set6: argAt(n, 2)}
	owns, err := setsOwned(n, "ipset", 31, t.Set4, t.Set6)
	if err != nil {
		return err
	}
	return p.addSink(n, t, owns...)
}

func (p *parser) readRoute(n node) error {
	t := Route{Table: MainTable}
	err := p.readOptions(n, map[string]option{
		"via":     valuesOption("ADDRESS...", &t.Via, parseAddr),
		"dev":     textOption("NAME", &t.Dev),
		"dstlist": wordOption("NAME", &t.DstList),
		"table":   valueOption("N", &t.Table, parseTable),
	})
	if err != nil {
		return err
	}
	switch hasList := t.DstList.Text != ""; {
	case hasList && len(t.Via) > 0:
		return n.Errorf("it takes via or dstlist, not both")
	case !hasList && len(t.Via) == 0 && t.Dev == "":
		return n.Errorf("it needs via or dev, or a dstlist, in a block")
	}
	return p.addSink(n, t)
}

func parseTable(text string) (int, error) {
	if text == "main" {
		return MainTable, nil
	}
	table, err := strconv.ParseUint(text, 10, 31)
	if err != nil || table == 0 {
		return 0, fmt.Errorf("%q is not the number of a routing table", text)
	}
	return int(table), nil
}
