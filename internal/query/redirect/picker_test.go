package redirect

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/source/ippool"
)

// listOf returns a dstlist of 192.0.2.N.
func listOf(policy ippool.Policy, hosts ...byte) *ippool.DstList {
	list := &ippool.DstList{Head: ippool.Head{Name: "proxies"}, Policy: policy}
	for _, n := range hosts {
		list.Hosts = append(list.Hosts, ippool.Host{Addr: netip.AddrFrom4([4]byte{192, 0, 2, n})})
	}
	return list
}

func wantPicks(t *testing.T, p *Picker, list *ippool.DstList, want string) {
	t.Helper()
	var got string
	for range want {
		host, _ := p.Pick(list, Query{})
		got += fmt.Sprint(host.As4()[3])
	}
	if got != want {
		t.Errorf("got the hosts %s, want %s", got, want)
	}
}

func TestAnAnswerWeighsUntilItExpires(t *testing.T) {
	now := time.Now()
	p := NewPicker(func() time.Time { return now })
	wantPicks(t, p, listOf(ippool.WeightedConnection, 1), "11111")
	both := listOf(ippool.WeightedConnection, 1, 2)
	now = now.Add((TTL - 1) * time.Second)
	wantPicks(t, p, both, "222")
	now = now.Add(time.Second)
	wantPicks(t, p, both, "11112")
	now = now.Add(time.Hour)
	wantPicks(t, p, both, "2112")
}

func TestFormerHostsAndListsAreForgotten(t *testing.T) {
	now := time.Now()
	p := NewPicker(func() time.Time { return now })
	for n := range byte(200) {
		now = now.Add(TTL * time.Second)
		p.Pick(listOf(ippool.WeightedConnection, n), Query{})
	}
	if loads := p.rotas[rotaKey{list: "proxies"}].loads; len(loads) != 1 {
		t.Errorf("it keeps the loads of %d hosts", len(loads))
	}
	now = now.Add(48 * time.Hour)
	renamed := listOf(ippool.RoundRobin, 1)
	renamed.Name = "renamed"
	if p.Pick(renamed, Query{}); len(p.rotas) != 1 {
		t.Errorf("it keeps %d lists", len(p.rotas))
	}
}

func TestHashesAreEvenAndALeavingHostMovesOnlyItsShare(t *testing.T) {
	p, shares := NewPicker(time.Now), map[netip.Addr]int{}
	four, three := listOf(ippool.SrcHash, 1, 2, 3, 4), listOf(ippool.SrcHash, 4, 3, 2)
	for i := range 60000 {
		q := Query{Client: netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)})}
		before, _ := p.Pick(four, q)
		if after, _ := p.Pick(three, q); after != before && before != four.Hosts[0].Addr {
			t.Fatalf("%v moved from %v to %v", q.Client, before, after)
		}
		shares[before]++
	}
	for _, host := range four.Hosts {
		if share := shares[host.Addr]; share < 14500 || share > 15500 {
			t.Errorf("%v has %d of 60000 clients", host.Addr, share)
		}
	}
}
