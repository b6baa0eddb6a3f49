package policy

import (
	"net/netip"
	"testing"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/internal/source/ippool"
)

func TestPoolsAreBuiltOnceAndAGroupCostsNoAllocation(t *testing.T) {
	file, err := ippool.Parse("ippool.conf", func(string) ([]byte, error) {
		return []byte("pool (name p;) { ::1; }; group-map (name m; in;) { 10.1.0.0/16, group = narrow; 10.0.0.0/8, group = wide; };"), nil
	})
	if err != nil {
		t.Fatal(err)
	}
	cfg, inputs := new(corefile.Config), source.Contents{Pools: []*ippool.File{file}}
	first, err := Build(cfg, inputs, nil)
	if err != nil {
		t.Fatal(err)
	}
	if next, err := Build(cfg, inputs, first); err != nil || next.Sets[0] != first.Sets[0] || next.GroupMaps[0] != first.GroupMaps[0] {
		t.Errorf("an unchanged file was built anew; error: %v", err)
	}
	for addr, want := range map[netip.Addr]string{netip.MustParseAddr("10.1.0.1"): "narrow", netip.MustParseAddr("10.2.0.1"): "wide", {}: ""} {
		var got string
		if allocations := testing.AllocsPerRun(10, func() { got = first.GroupMaps[0].Group(addr) }); got != want || allocations > 0 {
			t.Errorf("%v: got %q with %v allocations, want %q", addr, got, allocations, want)
		}
	}
}
