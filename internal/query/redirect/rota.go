package redirect

import (
	"net/netip"
	"slices"
)

// rota is the state of one family of a dstlist.
type rota struct {
	turn   uint64
	last   netip.Addr
	second int64
	loads  map[netip.Addr]*load // of the hosts that have unexpired answers
}

// load counts a host's answers by the second in which they were given.
type load struct {
	bySecond [TTL]int
	total    int
}

func (r *rota) moveTo(second int64) {
	if second <= r.second {
		return
	}
	for host, l := range r.loads {
		for s := max(r.second, second-TTL) + 1; s <= second; s++ {
			l.total -= l.bySecond[s%TTL]
			l.bySecond[s%TTL] = 0
		}
		if l.total == 0 {
			delete(r.loads, host)
		}
	}
	r.second = second
}

func (r *rota) next(hosts []netip.Addr) netip.Addr {
	r.turn++
	return hosts[(r.turn-1)%uint64(len(hosts))]
}

func (r *rota) unexpired(host netip.Addr) int {
	if l := r.loads[host]; l != nil {
		return l.total
	}
	return 0
}

// leastLoaded gives a tie to the host that was used last, as IPFilter does.
func (r *rota) leastLoaded(hosts []netip.Addr) netip.Addr {
	if !slices.Contains(hosts, r.last) {
		r.last = hosts[0]
	}
	for _, host := range hosts {
		if r.unexpired(host) < r.unexpired(r.last) {
			r.last = host
		}
	}
	if r.loads[r.last] == nil {
		r.loads[r.last] = new(load)
	}
	r.loads[r.last].bySecond[r.second%TTL]++
	r.loads[r.last].total++
	return r.last
}
