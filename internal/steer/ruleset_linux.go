package steer

import (
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/setbuilder"
)

// This file turns the policy into chains. A packet whose connection has a mark
// goes straight to that mark's chain. Only one without goes through "decide".

const (
	decideChain    = "decide"
	passChain      = "pass"
	cutChain       = "cut"
	refuseChain    = "refuse"
	localChain     = "accept_local"
	endpointsChain = "endpoints"
	// runningChain is empty. It exists until a clean stop, so a start can tell that there was none.
	runningChain = "server_running"

	// markPriority is just after "mangle", where others restore their marks, and before NAT.
	markPriority = -140
	// Our NAT comes just before the firewall's own.
	dstnatPriority, srcnatPriority = -101, 99
	// A query to a pool address that "intercept" takes has been given its server by then.
	poolNATPriority = dstnatPriority + 1

	dnsPort, dhcpClientPort, ntpPort, ntsPort = 53, 68, 123, 4460
	// Clients send from ports of firstClientPort and above, and servers mostly listen below serverPorts.
	serverPorts, firstClientPort = 10000, 32768
)

// linkScope is the space that no router forwards, or that goes to many hosts.
var linkScope = setbuilder.Minimise(
	netip.MustParsePrefix("0.0.0.0/8"), netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("169.254.0.0/16"),
	netip.MustParsePrefix("224.0.0.0/4"), netip.MustParsePrefix("255.255.255.255/32"),
	netip.MustParsePrefix("::/127"), netip.MustParsePrefix("fe80::/10"), netip.MustParsePrefix("ff00::/8"))

// ruleset is all that the table should hold, but for the lists' sets.
type ruleset struct {
	chains   []*nft.Chain
	counters []string
}

// rulesetBuilder reads the controller's state, and changes none of it.
type rulesetBuilder struct {
	*controller
	*ruleset
	connectionMark, packetMark nft.Mark
}

func (c *controller) ruleset() *ruleset {
	bits := uint32(c.marks.mask)
	b := rulesetBuilder{c, &ruleset{}, nft.Mark{Connection: true, Mask: bits}, nft.Mark{Mask: bits}}
	b.chain(runningChain)
	for index, former := range c.routing.loosened {
		b.chain(fmt.Sprintf(loosenedChainFormat, index, former))
	}
	b.addEntrances()
	b.addUndecided()
	b.addDecide()
	b.addOutcomes()
	b.addSourceNAT()
	b.addInterception()
	return b.ruleset
}

func (b rulesetBuilder) chain(name string) *nft.Chain {
	chain := &nft.Chain{Name: name}
	b.chains = append(b.chains, chain)
	return chain
}

func (b rulesetBuilder) hook(name, kind string, number uint32, priority int32) *nft.Chain {
	chain := b.chain(name)
	chain.Hook = nft.Hook{Type: kind, Number: number, Priority: priority}
	return chain
}

// addIfIn adds a rule for each family of which space has addresses.
func addIfIn(chain *nft.Chain, end nft.End, space setbuilder.Set, then ...nft.Rule) {
	for _, f := range families {
		if prefixes := f.partOf(space); len(prefixes) > 0 {
			chain.Add(end.In(prefixes), nft.Join(then...))
		}
	}
}

// remember gives the packet's connection a slot.
func (b rulesetBuilder) remember(s slot) nft.Rule { return b.connectionMark.Set(b.marks.mark(s)) }

func slotChain(s slot) string { return fmt.Sprint("mark", s) }

// addEntrances adds the chains at which forwarded packets and the router's own come in.
func (b rulesetBuilder) addEntrances() {
	branches := []nft.Branch{{Value: b.marks.mark(cutSlot), Chain: cutChain}, {Value: b.marks.mark(interceptSlot), Chain: "intercepted"}}
	for _, s := range b.marks.inOrder() {
		branches = append(branches, nft.Branch{Value: b.marks.mark(s), Chain: slotChain(s)})
	}
	prerouting := b.hook("prerouting", "filter", unix.NF_INET_PRE_ROUTING, markPriority)
	output := b.hook("output", "route", unix.NF_INET_LOCAL_OUT, markPriority)
	b.addRepliesByTunnels(output)
	for _, chain := range []*nft.Chain{prerouting, output} {
		chain.Add(b.connectionMark.Is(b.marks.mark(passSlot)), nft.Accept())
		chain.Add(b.connectionMark.Switch(branches))
	}
	prerouting.Add(nft.Goto("undecided"))

	// Our own sockets bring their mark with them.
	output.Add(b.packetMark.Is(b.marks.mark(passSlot)), nft.Goto(passChain))
	for _, s := range b.marks.inOrder() {
		if b.marks.slots[s].own {
			output.Add(b.packetMark.Is(b.marks.mark(s)), b.remember(s), nft.Goto(slotChain(s)))
		}
	}
	// A tunnel needs the uplink's lease, the time and its endpoint's address before it can come up.
	addIfIn(output, nft.Destination, upstreamsOf(b.policy), nft.Goto(passChain))
	output.Add(nft.UDP(), nft.Destination.Port(ntpPort), nft.Goto(passChain))
	output.Add(nft.TCP(), nft.Destination.Port(ntsPort), nft.Goto(passChain))
	output.Add(nft.UDP(), nft.Source.Port(dhcpClientPort), nft.Goto(passChain))
	for _, port := range b.endpoints.ports() {
		output.Add(nft.UDP(), nft.Source.Port(port), nft.Goto(passChain))
	}
	output.Add(nft.Goto("undecided"))
}

// addRepliesByTunnels sends the router's replies from a tunnel's address back by that
// tunnel. A late packet of a cut connection draws an ICMP error, which would otherwise
// show the ISP both of its ends.
func (b rulesetBuilder) addRepliesByTunnels(output *nft.Chain) {
	for _, e := range b.exits {
		var own []netip.Addr
		for _, a := range b.network.addresses {
			if len(e.Via) == 0 && a.Index == e.sighting.links[familyOf(a.Own)].Index && !a.Own.IsLinkLocalUnicast() {
				own = append(own, a.Own)
			}
		}
		mark := b.marks.mark(b.marks.find(ownMeaning(e.id)))
		addIfIn(output, nft.Source, hostSet(own), nft.Reply(), b.packetMark.Set(mark), nft.Accept())
	}
}

// upstreamsOf returns the servers to which the router's own queries go unsteered.
func upstreamsOf(p *policy.Policy) setbuilder.Set {
	addrs := slices.Clone(p.Config.Steering.Upstreams)
	for _, resolver := range p.Config.Refresh.Resolvers {
		addrs = append(addrs, resolver.Addr())
	}
	for _, line := range p.Config.Resolves {
		for _, resolver := range line.Resolvers {
			if resolver.Addr.IsValid() { // one that has only a name is asked from a marked socket
				addrs = append(addrs, resolver.Addr)
			}
		}
	}
	return hostSet(addrs)
}

// addUndecided adds the chain that lets only the client's packets on to a decision.
//
// If conntrack first sees a TCP connection when that is under way, it takes the
// sender of the next packet for the client. So here the ports tell the sides apart.
func (b rulesetBuilder) addUndecided() {
	chain := b.chain("undecided")
	chain.Add(nft.Untracked(), nft.Accept())
	chain.Add(nft.SYN(false), nft.Source.PortBelow(serverPorts), nft.Destination.PortFrom(firstClientPort), nft.Accept())
	chain.Add(nft.SYN(false), nft.Source.PortFrom(firstClientPort), nft.Destination.PortBelow(serverPorts), nft.Goto(decideChain))
	chain.Add(nft.Reply(), nft.Accept())
	chain.Add(nft.Goto(decideChain))
}

func (b rulesetBuilder) addDecide() {
	// Space that often changes has its own chain, so that a change rewrites little.
	addIfIn(b.chain(localChain), nft.Destination, b.network.local, nft.Accept())
	addIfIn(b.chain("local_networks"), nft.Destination, b.network.local.Subtract(b.poolSpace()), nft.Goto(passChain))
	addIfIn(b.chain("never"), nft.Destination, setbuilder.Union(linkScope, b.policy.Never).Subtract(b.poolSpace()), nft.Goto(passChain))
	addIfIn(b.chain(endpointsChain), nft.Destination, b.table.endpointSet, nft.Goto(passChain))

	decide := b.chain(decideChain)
	decide.Add(nft.Destination.IsOwn(), nft.Goto(passChain))
	decide.Add(nft.UDP(), nft.Destination.Port(dnsPort), nft.Jump(interceptChain))
	decide.Add(nft.TCP(), nft.Destination.Port(dnsPort), nft.Jump(interceptChain))
	b.addTranslation(decide)
	for _, spared := range []string{"local_networks", "never", endpointsChain} {
		decide.Add(nft.Jump(spared))
	}
	for i, rule := range b.policy.Rules {
		name := fmt.Sprint("rule", i+1)
		b.addChoice(b.chain(name+"_exit"), rule)
		addSelection(b.chain(name), &rule.Clients, nft.Goto(name+"_exit"))
		if rule.List == nil {
			decide.Add(nft.Jump(name))
			continue
		}
		b.addMappedLookups(decide, rule.Name.Text, nft.Jump(name))
		sets := setNamesOf(rule.SetsName)
		for _, f := range families {
			decide.Add(nft.Destination.InSet(sets.hosts[f], f == ipv6), nft.Jump(name))
			decide.Add(nft.Destination.InSet(sets.prefixes[f], f == ipv6), nft.Jump(name))
		}
	}
	decide.Add(nft.Goto(passChain))
}

// addSelection ends the chain with rules that give the chosen clients a verdict.
func addSelection(chain *nft.Chain, s *policy.Selection, verdict nft.Rule) {
	addGroup(chain, &s.Out, nft.Return())
	if s.Limited {
		addGroup(chain, &s.In, verdict)
	} else {
		chain.Add(verdict)
	}
}

func addGroup(chain *nft.Chain, g *policy.ClientGroup, verdict nft.Rule) {
	addIfIn(chain, nft.Source, g.Prefixes, verdict)
	if len(g.MACs) > 0 {
		macs := make([][6]byte, len(g.MACs))
		for i, mac := range g.MACs {
			macs[i] = mac
		}
		chain.Add(nft.FromMAC(macs), verdict)
	}
	for _, device := range g.Devices {
		chain.Add(nft.FromDevice(device), verdict)
	}
}

// addChoice fills the chain that sends a rule's connection by its first exit that is up.
func (b rulesetBuilder) addChoice(chain *nft.Chain, rule *policy.Rule) {
	name, e := b.choice(rule)
	if rule.Exits[0] != corefile.Direct {
		// This is the next packet of a connection that was cut.
		chain.Add(nft.New(), nft.SYN(false), nft.Reset())
	}
	if name != corefile.Direct {
		addCutting(chain, b.remember(cutSlot))
	}
	if e == nil && name != corefile.Direct {
		chain.Add(nft.Goto(refuseChain))
		return
	}
	for _, f := range families {
		if e != nil && !e.path[f].exists() {
			chain.Add(nft.Family(f == ipv6), nft.Goto(refuseChain))
		}
	}
	s := b.marks.find(trafficMeaning(b.policy, rule.Name.Text, name))
	chain.Add(b.remember(s))
	chain.Add(nft.Goto(slotChain(s)))
}

// addCutting adds the rules for packets that cannot be given a new way. An invalid
// one cannot be translated. A connection that began while our rules were missing has
// its translation already, so it is cut.
func addCutting(chain *nft.Chain, markAsCut nft.Rule) {
	chain.Add(nft.Invalid(), nft.Drop())
	chain.Add(nft.Confirmed(), nft.TCP(), nft.Reset())
	chain.Add(nft.Confirmed(), markAsCut, nft.Goto(cutChain))
}

// addOutcomes adds the chains in which a packet ends up, one for each slot.
func (b rulesetBuilder) addOutcomes() {
	pass := b.chain(passChain)
	pass.Add(b.remember(passSlot))
	pass.Add(nft.Accept())

	b.chain("intercepted").Add(nft.Accept())

	// The kernel limits the rate of ICMP errors, but not that of resets.
	refuse := b.chain(refuseChain)
	refuse.Add(nft.TCP(), nft.Reset())
	refuse.Add(nft.Prohibit())

	// The server's packets still arrive, so that the client answers and is reset.
	cut := b.chain(cutChain)
	cut.Add(nft.Reply(), nft.Accept())
	cut.Add(nft.Count(b.marks.cutCounter()), nft.Goto(refuseChain))
	b.counters = append(b.counters, b.marks.cutCounter())

	for _, s := range b.marks.inOrder() {
		chain, used := b.chain(slotChain(s)), b.marks.slots[s]
		if used.traffic != "" {
			chain.Add(nft.Count(b.marks.trafficCounter(s)))
			b.counters = append(b.counters, b.marks.trafficCounter(s))
		}
		if e := b.exitWith(used.exit); e != nil {
			addClamp(chain, e.path)
		}
		if used.exit != directID {
			chain.Add(nft.Reply(), nft.Accept())
			chain.Add(b.packetMark.Set(b.marks.mark(s)))
		}
		chain.Add(nft.Accept())
	}
}

// addClamp keeps both sides of a TCP connection from sending more than the exit's MTU.
func addClamp(chain *nft.Chain, p path) {
	headers := [...]uint32{ipv4: 40, ipv6: 60}
	for _, f := range families {
		if mtu := min(p[f].mtu, 1<<16-1); mtu > headers[f] {
			chain.Add(nft.SYN(true), nft.Family(f == ipv6), nft.LowerMSS(uint16(mtu-headers[f])))
		}
	}
}

// addSourceNAT adds the chains that see a connection's first packet as it leaves.
func (b rulesetBuilder) addSourceNAT() {
	leaving := b.hook("postrouting", "nat", unix.NF_INET_POST_ROUTING, srcnatPriority)
	leaving.Add(b.connectionMark.Is(b.marks.mark(interceptSlot)), nft.Goto(hairpinChain))
	for _, e := range b.exits {
		name := "leave_by_" + label(e.Name.Text)
		for _, s := range b.marks.inOrder() {
			if b.marks.slots[s].exit == e.id {
				leaving.Add(b.connectionMark.Is(b.marks.mark(s)), nft.Goto(name))
			}
		}
		chain := b.chain(name)
		addMasquerade(chain, e)
		// The packet is about to leave by another device, as it does if someone has
		// removed our routing rules.
		chain.Add(nft.Jump(localChain))
		chain.Add(nft.Drop())
	}
	b.addTurningBack(leaving)
}

// addMasquerade gives the packets that leave by the exit's device the source that it asks for.
func addMasquerade(chain *nft.Chain, e *exit) {
	for _, f := range families {
		if !e.path[f].exists() {
			continue
		}
		onPath := nft.Join(nft.Family(f == ipv6), nft.ToDevice(e.path[f].device))
		switch to := f.find(e.MasqueradeTo); {
		case to.IsValid():
			chain.Add(onPath, nft.SourceNAT(to))
		case e.NoMasquerade:
			// The router chose its own source before the packet had a mark.
			chain.Add(onPath, nft.Source.IsOwn(), nft.Masquerade())
			chain.Add(onPath, nft.Accept())
		default:
			chain.Add(onPath, nft.Masquerade())
		}
	}
}
