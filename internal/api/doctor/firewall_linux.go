package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/conntrack"
	"github.com/portalset/portalset/internal/sys/firewall"
)

const clientPort, sitePort = 50000, 443

// harm is what another table does to a steered connection.
type harm int

const (
	unharmed harm = iota
	perhapsHarmed
	dropped
	diverted
	remarked
)

// obstacle is the first harm that a trial meets.
type obstacle struct {
	harm
	firewall.Result
	base *firewall.Chain // at which the packet entered the table
}

// checkFirewall follows each trial through the other tables' rules, as the kernel would.
func (e *exam) checkFirewall(ctx context.Context) (faults []Finding) {
	trials := e.trials()
	if len(trials) == 0 {
		return e.withoutTrials()
	}
	rules, err := firewall.Read(ctx, e.layout.Table)
	if err != nil {
		return unread("the firewall", err)
	}
	defer rules.Close()
	obstacles := make([]obstacle, len(trials))
	for i, t := range trials {
		obstacles[i] = e.follow(ctx, rules, t)
	}
	if ctx.Err() != nil {
		return unread("the firewall", ctx.Err())
	}
	working := sync.OnceValue(func() []string { return e.workingExits(ctx) })
	legacy := firewall.LegacyTables()
	for i, t := range trials {
		switch o := obstacles[i]; {
		case o.harm == dropped && isShutIn(ctx, rules, e.network.uplinks[t.family], t) && hasWorkingLAN(trials, obstacles, t):
		case o.harm > perhapsHarmed:
			faults = append(faults, e.describeObstacle(t, o))
		case o.harm == unharmed && len(legacy) == 0, slices.Contains(working(), t.Exit):
		default:
			why := "The firewall has rules of iptables-legacy, which the doctor cannot read."
			if o.harm == perhapsHarmed {
				why = fmt.Sprintf("The doctor cannot tell what %s does to the traffic for the exit %s.", o.Place, t.Exit)
			}
			faults = append(faults, unknown(why, fmt.Sprintf(
				"On a client, open a site that goes by the exit %s, and check again: a connection that works settles this. If the site does not load, let the firewall forward to %s.", t.Exit, t.exit.Name)))
		}
	}
	return orPassed(faults, "No other nftables table drops, diverts or re-marks a client's HTTPS connection by an exit.")
}

func packetOf(t trial, out *device) firewall.Packet {
	return firewall.Packet{
		In: t.lan.Interface, Out: out.Interface, MAC: *t.client.MAC,
		Source: netip.AddrPortFrom(t.client.Addr, clientPort), Destination: netip.AddrPortFrom(t.site, sitePort),
	}
}

var forwardingHooks = []uint32{unix.NF_INET_PRE_ROUTING, unix.NF_INET_FORWARD, unix.NF_INET_POST_ROUTING}

// follow takes a connection's first packet, the reply and a later packet through the firewall.
func (e *exam) follow(ctx context.Context, rules *firewall.Rules, t trial) (worst obstacle) {
	first := packetOf(t, t.exit)
	later := first
	later.Established, later.ConnectionMark = true, t.Mark
	reply := later
	reply.In, reply.Out, reply.Source, reply.Destination, reply.Reply = later.Out, later.In, later.Destination, later.Source, true
	for _, p := range []firewall.Packet{first, reply, later} {
		o := e.followPacket(ctx, rules, p, t.Mark)
		if o.harm > perhapsHarmed {
			return o
		}
		if o.harm > worst.harm {
			worst = o
		}
	}
	return worst
}

func (e *exam) followPacket(ctx context.Context, rules *firewall.Rules, p firewall.Packet, mark uint32) (doubt obstacle) {
	mask, marked := e.layout.Mask, false
	for _, hook := range forwardingHooks {
		for _, chain := range rules.At(hook, &p) {
			if !marked && !e.isAheadOfOurs(chain) { // our own table has had its turn
				marked, p.ConnectionMark = true, p.ConnectionMark&^mask|mark
				if !p.Reply {
					p.Mark = p.Mark&^mask | mark
				}
			}
			// The packet's own mark counts from our table until the route is chosen.
			p.GuardedConnectionBits, p.GuardedBits = mask, 0
			if marked && hook == unix.NF_INET_PRE_ROUTING && !p.Reply {
				p.GuardedBits = mask
			}
			result := rules.Run(ctx, chain, &p)
			o := obstacle{harmOf(result), result, chain}
			if o.harm > perhapsHarmed {
				return o
			}
			if o.harm > doubt.harm {
				doubt = o
			}
		}
	}
	return doubt
}

func (e *exam) isAheadOfOurs(chain *firewall.Chain) bool {
	return chain.Hook == unix.NF_INET_PRE_ROUTING && chain.Priority < e.layout.Priority
}

func harmOf(r firewall.Result) harm {
	if r.Unsure {
		return perhapsHarmed
	}
	return map[firewall.Verdict]harm{firewall.Drop: dropped, firewall.Divert: diverted, firewall.Remark: remarked}[r.Verdict]
}

// isShutIn reports whether the trial's network may not use the uplink either. If another
// network can use the exit, that is surely meant, as for a network of cameras.
func isShutIn(ctx context.Context, rules *firewall.Rules, uplink *device, t trial) bool {
	if uplink == nil {
		return true
	}
	p := packetOf(t, uplink)
	return rules.Pass(ctx, &p, forwardingHooks...).Verdict == firewall.Drop
}

func hasWorkingLAN(trials []trial, obstacles []obstacle, failed trial) bool {
	for i, t := range trials {
		if t.Exit == failed.Exit && t.Rule == failed.Rule && t.family == failed.family && obstacles[i].harm == unharmed {
			return true
		}
	}
	return false
}

// workingExits returns the exits by which a client's connection has had a reply.
func (e *exam) workingExits(ctx context.Context) (exits []string) {
	// After an error no exit counts as working, which is the careful answer.
	_ = conntrack.Each(ctx, func(flow conntrack.Flow) {
		for _, lane := range e.layout.Lanes {
			if flow.Replied && flow.Mark&e.layout.Mask == lane.Mark && !slices.Contains(exits, lane.Exit) {
				if _, own := e.network.deviceWith(flow.Source); !own {
					exits = append(exits, lane.Exit)
				}
			}
		}
	})
	return exits
}

func (e *exam) describeObstacle(t trial, o obstacle) Finding {
	verb := map[harm]string{dropped: "drops", diverted: "diverts", remarked: "overwrites our mark on"}[o.harm]
	detail := fmt.Sprintf("In the firewall, %s %s the traffic between %s and the exit %s.", o.Place, verb, t.lan.Name, t.Exit)
	lasting := "To keep that when the firewall restarts, add the same to its configuration."
	switch {
	case o.harm == remarked:
		lasting = fmt.Sprintf("For a lasting cure, have that program leave the bits %#x alone, or choose others with the option `marks`.", e.layout.Mask)
	case o.base.Table == "fw4":
		lasting = fmt.Sprintf("To keep that on OpenWrt, put %s in a firewall zone to which the LAN may forward.", t.exit.Name)
	}
	if commands := e.commandsPast(t, o); commands != nil {
		return curedBy(detail, lasting, commands...)
	}
	return fault(detail, "Change that rule so that it leaves this traffic alone; `nft -a list ruleset` shows it. "+lasting)
}

// commandsPast returns commands that let the steered traffic, and no other, skip the chain.
func (e *exam) commandsPast(t trial, o obstacle) (commands []string) {
	chain, lan, exit := o.base, t.lan.Name, t.exit.Name
	if e.isAheadOfOurs(chain) || !arePlain(chain.Table, chain.Name, lan, exit) {
		return nil
	}
	insert := func(forNFT, forIPTables string) {
		if program := chain.IPTablesProgram(); program != "" {
			commands = addOnce(commands, fmt.Sprintf("%s -t %s -I %s %s -j ACCEPT", program, chain.Table, chain.Name, forIPTables))
		} else {
			commands = addOnce(commands, fmt.Sprintf("nft 'insert rule %s %s %s %s accept'", chain.Family, chain.Table, chain.Name, forNFT))
		}
	}
	if chain.Hook == unix.NF_INET_FORWARD && o.harm == dropped {
		insert(fmt.Sprintf("iifname %q oifname %q", lan, exit), fmt.Sprintf("-i %s -o %s", lan, exit))
		insert(fmt.Sprintf("iifname %q oifname %q ct state established,related", exit, lan), fmt.Sprintf("-i %s -o %s -m conntrack --ctstate ESTABLISHED,RELATED", exit, lan))
		return commands
	}
	for _, lane := range e.layout.Lanes {
		if lane.Exit == t.Exit {
			insert(fmt.Sprintf("ct mark and %#x == %#x", e.layout.Mask, lane.Mark), fmt.Sprintf("-m connmark --mark %#x/%#x", lane.Mark, e.layout.Mask))
		}
	}
	return commands
}

// behindFirewall returns the listeners that a stranger's query would reach. The error
// says why that is not known of some.
func (e *exam) behindFirewall(ctx context.Context, listeners []netip.AddrPort) (open []netip.AddrPort, doubt error) {
	rules, err := firewall.Read(ctx, e.layout.Table)
	if err != nil {
		return nil, err
	}
	defer rules.Close()
	if legacy := firewall.LegacyTables(); len(legacy) > 0 {
		return nil, errors.New("iptables-legacy has tables, which the doctor cannot read: " + strings.Join(legacy, ", "))
	}
	for _, listener := range listeners {
		in, _ := e.network.deviceWith(listener.Addr())
		for _, f := range families {
			if uplink := e.network.uplinks[f]; uplink != nil && f.has(listener.Addr()) {
				in = uplink
			}
		}
		for _, udp := range []bool{true, false} {
			p := firewall.Packet{In: in.Interface, Source: netip.AddrPortFrom(strangerFor(listener.Addr()), clientPort), Destination: listener, UDP: udp, ToRouter: true}
			switch result := rules.Pass(ctx, &p, unix.NF_INET_PRE_ROUTING, unix.NF_INET_LOCAL_IN); {
			case result.Unsure:
				doubt = fmt.Errorf("the doctor cannot tell what %s does", result.Place)
			case result.Verdict == firewall.Accept:
				open = append(open, listener)
			}
		}
	}
	return open, cmp.Or(ctx.Err(), doubt)
}
