package doctor

import (
	"context"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/conntrack"
	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	// maxOlder bounds the connections from before the start that are remembered.
	maxOlder = 1 << 16
	// maxSources bounds the addresses of clients that one check judges.
	maxSources = 4096
)

// olderConnections are those that were open at the start. Their devices had no need
// to ask this server for them.
type olderConnections struct {
	once sync.Once
	mu   sync.Mutex // held while they are read
	ids  []uint32   // sorted
}

func (o *olderConnections) noteOnce(p *policy.Policy) {
	if !routesHere(p) {
		return
	}
	o.once.Do(func() {
		o.mu.Lock()
		go diag.Safely("reading the connections", func() {
			defer o.mu.Unlock()
			ctx, cancel := context.WithTimeout(context.Background(), checkTime)
			defer cancel()
			// If this fails, so does the check, which then says why.
			_ = conntrack.Each(ctx, func(flow conntrack.Flow) {
				if len(o.ids) < maxOlder {
					o.ids = append(o.ids, flow.ID)
				}
			})
			slices.Sort(o.ids)
		})
	})
}

func (o *olderConnections) sorted() []uint32 {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.ids
}

// checkDevices looks for devices that connect to the Internet through this machine, and
// have never asked this server for a name.
func (e *exam) checkDevices(ctx context.Context) []Finding {
	if !routesHere(e.policy) {
		return nil
	}
	if e.networkErr != nil {
		return unread("the network devices", e.networkErr)
	}
	hardware, err := neighbours(ctx)
	if err != nil {
		return unread("the neighbours", err)
	}
	sources, err := e.connectingSources(ctx)
	if err != nil {
		return unread("the connections", err)
	}
	silent, asking := e.silentDevices(sources, hardware)
	const forwarderCure = "have it name its clients: for dnsmasq or Pi-hole, set `add-subnet=32,128` there, and write `trust_client_subnet %s` in the portalset block."
	switch {
	case len(silent)+asking == 0:
		return nil
	case len(silent) == 0:
		return []Finding{passed("Every device that now connects through this machine has asked this server for names.")}
	case !e.Engine.KnowsAllAskers():
		return []Finding{unknown("More clients have asked within a day than can be remembered.", "If your network is not that large, look for forged queries, and keep them out with the firewall.")}
	case asking == 0 && len(e.policy.Forwarders) == 0 && !slices.ContainsFunc(e.network.lans, e.servesPort53):
		return []Finding{unknown("This server does not listen on port 53 of a local network, so it sees only the resolver in front of it, and not which devices ask.",
			"If another resolver stands in front, "+fmt.Sprintf(forwarderCure, "127.0.0.1")+" If none does, have this server listen on port 53 of the router. Then reload.")}
	}
	subject := "1 device makes connections but has"
	if len(silent) > 1 {
		subject = fmt.Sprintf("%d devices make connections but have", len(silent))
	}
	f := fault(
		fmt.Sprintf("%s not asked this server for a name since it started, %s ago. What a device looks up elsewhere is not learned.", subject, e.uptime()),
		"Have DHCP and router advertisements give out only this server for DNS. For devices with a fixed resolver, add `intercept` to the portalset block, and reload. "+
			"On the device, turn off Private DNS and the browser's secure DNS. If they ask through another resolver, "+fmt.Sprintf(forwarderCure, "ADDRESS"))
	f.clients = "That is " + some(silent) + "."
	return []Finding{f}
}

func (e *exam) uptime() time.Duration {
	return max(0, e.Now().Sub(e.Engine.Activity().Started)).Round(time.Second)
}

func (e *exam) servesPort53(lan *device) bool {
	return slices.ContainsFunc(lan.addrs, func(p netip.Prefix) bool { return slices.Contains(portsAt(e.policy.Config.Listeners, p.Addr()), 53) })
}

// connectingSources returns the clients that have reached the Internet since the start.
func (e *exam) connectingSources(ctx context.Context) ([]netip.Addr, error) {
	const ntpPort = 123 // a device may set its clock from a fixed address, and need no name
	older, sources := e.older.sorted(), map[netip.Addr]bool{}
	err := conntrack.Each(ctx, func(flow conntrack.Flow) {
		if !flow.Replied || !flow.TCP && !flow.UDP || flow.Destination.Port() == ntpPort || sources[flow.Source] || len(sources) == maxSources {
			return
		}
		if _, isOlder := slices.BinarySearch(older, flow.ID); isOlder || !e.network.isInternet(flow.Translated) {
			return
		}
		if d, own := e.network.deviceWith(flow.Source); !own && (slices.Contains(e.network.lans, d) || d == nil && cidr.IsNonPublic(flow.Source)) {
			sources[flow.Source] = true
		}
	})
	return slices.SortedFunc(maps.Keys(sources), netip.Addr.Compare), err
}

// silentDevices describes those that have not asked from any of their addresses, and counts the others.
func (e *exam) silentDevices(sources []netip.Addr, hardware map[netip.Addr][6]byte) (silent []string, asking int) {
	hasAsked, named := map[[6]byte]bool{}, map[[6]byte]bool{}
	for addr, owner := range hardware {
		hasAsked[owner] = hasAsked[owner] || e.Engine.HasAsked(addr)
	}
	for _, addr := range sources {
		owner, isNeighbour := hardware[addr]
		client := policy.Client{Addr: addr}
		if d, _ := e.network.deviceWith(addr); d != nil {
			client.Device = d.Name
		}
		if isNeighbour {
			client.MAC = new(mac.Addr(owner))
		}
		switch {
		case e.Engine.HasAsked(addr) || isNeighbour && hasAsked[owner]:
			asking++
		case !e.needsNames(client), e.policy.Forwarders.Contains(addr): // a forwarder asks in the name of others
		case isNeighbour && !named[owner]:
			named[owner] = true
			silent = append(silent, fmt.Sprintf("%s (%s)", addr, net.HardwareAddr(owner[:])))
		case !isNeighbour && addr.Is4(): // with no MAC address, an IPv6 address cannot be tied to the one that asks
			silent = append(silent, addr.String())
		}
	}
	return silent, asking
}

// needsNames reports whether the way of a client's traffic depends on what is learned.
func (e *exam) needsNames(client policy.Client) bool {
	return len(e.policy.Sinks()) > 0 || slices.ContainsFunc(e.policy.Rules, func(rule *policy.Rule) bool {
		return rule.List != nil && len(rule.List.Portals) > 0 && rule.Clients.Admits(client)
	})
}
