package collect

import (
	"net/netip"
	"runtime/debug"
	"testing"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/sys/memory"
)

func TestRepeatsTakeBoundedMemory(t *testing.T) {
	var e Entries
	prefix := netip.MustParsePrefix("192.0.2.0/24")
	for range 2 * firstCompaction {
		e.AddPrefix(prefix, false)
		e.AddPrefix(prefix, true)
		e.AddHost(prefix.Addr())
		e.AddName(domain.Rule{Name: "a.test"}, false)
	}
	if e.Err != nil || e.len() > 2*firstCompaction {
		t.Errorf("it holds %d entries, with the error %v", e.len(), e.Err)
	}
	if e.compact(); e.len() != 4 {
		t.Errorf("%d entries are distinct", e.len())
	}
}

func TestWhatDoesNotFitIsRefusedEarly(t *testing.T) {
	const limit = 64 << 20
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(limit))
	var e Entries
	addr := netip.MustParseAddr("2001:db8::")
	for range 2_000_000 {
		addr = addr.Next()
		e.AddPrefix(netip.PrefixFrom(addr, 128), false)
	}
	if !memory.IsShort(e.Err) || e.Cost() > 2*limit {
		t.Errorf("it holds %d entries, with the error %v", e.len(), e.Err)
	}
	if err := new(Meter).Spend(limit); !memory.IsShort(err) {
		t.Errorf("the meter gives %v", err)
	}
}
