package engine

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"sync"
	"testing"
	"unsafe"
)

// numbered gives addresses of both families by turns.
func numbered(n int) netip.Addr {
	if n%2 == 0 {
		return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(n))))
	}
	return netip.AddrFrom16([16]byte(binary.BigEndian.AppendUint64(make([]byte, 8), uint64(n))))
}

func TestASightingKeepsItsSize(t *testing.T) {
	if ipv4, ipv6 := unsafe.Sizeof(sighting{}), unsafe.Sizeof(sighting6{}); ipv4 > 48 || ipv6 > 64 {
		t.Errorf("it takes %d bytes, and %d for IPv6", ipv4, ipv6)
	}
}

func TestAnIndexMatchesAMapAndNeverHidesWhatStays(t *testing.T) {
	const staying, all = 500, 20_000
	var x index
	x.root.Store(newLeaf(0))
	model := map[netip.Addr]*sighting{}
	set := func(n int, present bool) {
		if addr := numbered(n); present && model[addr] == nil {
			model[addr] = newSighting(addr, int64(n))
			x.add(model[addr])
		} else if !present {
			delete(model, addr)
			x.remove(addr)
		}
	}
	for n := range staying {
		set(n, true)
	}

	var readers sync.WaitGroup
	defer readers.Wait()
	readers.Go(func() {
		for range 200 {
			found := 0
			for s := range x.all {
				if s.firstSeen.Load() < staying && x.find(s.addr()) == s {
					found++
				}
			}
			if found != staying {
				t.Errorf("a reader found %d of the %d that stay", found, staying)
				return
			}
		}
	})
	random := rand.New(rand.NewPCG(1, 2))
	for _, percentPresent := range []int{90, 2, 50} {
		for range 4 * all {
			set(staying+random.IntN(all-staying), random.IntN(100) < percentPresent)
		}
		for n := range all {
			if addr := numbered(n); x.find(addr) != model[addr] {
				t.Fatalf("the index is wrong about %s", addr)
			}
		}
	}
}
