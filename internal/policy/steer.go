package policy

import (
	"math/bits"
	"net/netip"
	"slices"
	"sync"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/setbuilder"
)

// ReservedMarks is how many marks steering needs for itself. Each exit needs one
// more, and so does each pair of a list and an exit.
const ReservedMarks = 3

// Rule is a "steer" option with its names resolved.
type Rule struct {
	Name    corefile.Word // of its list, as it is written
	List    *List         // nil for corefile.Everything
	Exits   []string      // in order of preference; only the last can be corefile.Direct or corefile.Block
	Clients Selection
	Map     bool
	// SetsName names the kernel's sets of its list's addresses. It is the list's name, unless
	// this rule has "map" and another has the list without it, and so needs other sets.
	SetsName string

	names *Names // nil unless some rule has "map"

	findingAddressed sync.Once
	addressed        *Addressed
}

// EndsDirect reports whether the rule lets traffic out by the system's own routing
// while its other exits are down.
func (r *Rule) EndsDirect() bool { return r.Exits[len(r.Exits)-1] == corefile.Direct }

// Intercept is an "intercept" option with its clients resolved.
type Intercept struct {
	corefile.Intercept
	Selection Selection
}

// Selection is a choice of clients. The zero value is everybody.
type Selection struct {
	// Limited is true if only the clients of In are chosen. In may still be empty,
	// if it comes from an empty set.
	Limited bool
	In, Out ClientGroup

	leavesOut bool
}

// Everybody reports whether the Corefile names no client here.
func (s *Selection) Everybody() bool { return !s.Limited && !s.leavesOut }

// Admits reports whether a client is chosen.
func (s *Selection) Admits(c Client) bool { return !s.Out.has(c) && (!s.Limited || s.In.has(c)) }

// CanJudge reports whether Admits would say the same if the client's MAC address and
// device were known. A client with no address stands for one that is named nowhere.
func (s *Selection) CanJudge(c Client) bool {
	switch {
	case !c.Addr.IsValid(), s.Out.has(c):
		return true
	case s.Admits(c):
		return !s.Out.mayHave(c)
	}
	return !s.In.mayHave(c)
}

// Client is what is known of one client. Any field may be zero.
type Client struct {
	Addr   netip.Addr
	MAC    *mac.Addr
	Device string // the router's interface at which its packets arrive
}

// ClientGroup holds the clients that match any of its fields.
type ClientGroup struct {
	Prefixes setbuilder.Set
	MACs     []mac.Addr
	Devices  []string
}

func (g *ClientGroup) has(c Client) bool {
	return c.Addr.IsValid() && g.Prefixes.Contains(c.Addr) || c.MAC != nil && slices.Contains(g.MACs, *c.MAC) || slices.Contains(g.Devices, c.Device)
}

// mayHave reports whether the group goes by something that is not known of the client.
func (g *ClientGroup) mayHave(c Client) bool {
	return c.MAC == nil && len(g.MACs) > 0 || c.Device == "" && len(g.Devices) > 0
}

// Exit returns the exit block of that name. There is none for "direct" and "block".
func (p *Policy) Exit(name string) (*corefile.Exit, bool) {
	exits := p.Config.Steering.Exits
	if i := slices.IndexFunc(exits, func(e corefile.Exit) bool { return e.Name.Text == name }); i >= 0 {
		return &exits[i], true
	}
	return nil, false
}

func (b builder) addSteering() (err error) {
	for _, given := range b.Config.Steering.Rules {
		rule, err := b.newRule(given)
		if err != nil {
			return err
		}
		b.Rules = append(b.Rules, rule)
	}
	for _, given := range b.Config.Steering.Intercepts {
		selection, err := b.selection(given.Clients)
		if err != nil {
			return err
		}
		b.Intercepts = append(b.Intercepts, Intercept{given, selection})
	}
	if len(b.Intercepts) > 0 {
		if b.NotIntercepted, _, err = b.space(b.Config.TrustClientSubnet); err != nil {
			return err
		}
	}
	return b.checkMarks()
}

func (b builder) newRule(given corefile.Rule) (rule *Rule, err error) {
	rule = &Rule{Name: given.List, Exits: given.Exits, Map: given.Map != nil, SetsName: given.List.Text}
	if rule.Map && slices.ContainsFunc(b.Config.Steering.Rules, func(r corefile.Rule) bool { return r.Map == nil && r.List.Text == given.List.Text }) {
		rule.SetsName += " (mapped)"
	}
	if rule.List, err = b.ruleList(given.List); err != nil {
		return nil, err
	}
	for _, name := range given.Exits {
		if _, found := b.Exit(name); !found && name != corefile.Direct && name != corefile.Block {
			return nil, given.List.Errorf("no exit is named %q; define it with an exit block, or write direct or block", name)
		}
	}
	rule.Clients, err = b.selection(given.Clients)
	return rule, err
}

// ruleList finds the list that a rule names. It returns nil for every address and name.
func (b builder) ruleList(name corefile.Word) (*List, error) {
	if name.Text == corefile.Everything {
		return nil, nil
	}
	_, isList := b.Defined(name.Text)
	list, found := b.Removable(name.Text)
	switch {
	case !found:
		return nil, name.Errorf("no list, portal, set or group is named %q", name.Text)
	case list.NamesNone && list.Name != All:
		return nil, name.Errorf("the list %q has no member, which means every portal; if you mean that, write all", name.Text)
	case !isList:
		b.groupLists = append(b.groupLists, b.withoutPaused(list))
	}
	list, _ = b.Defined(name.Text) // without its paused portals
	return list, nil
}

func (b builder) selection(clients []corefile.Client) (s Selection, err error) {
	for _, c := range clients {
		group := &s.In
		if c.LeftOut {
			group = &s.Out
		}
		s.Limited, s.leavesOut = s.Limited || !c.LeftOut, s.leavesOut || c.LeftOut
		switch {
		case c.Set != "":
			set, err := b.statedSet(corefile.Word{Text: c.Set, Place: c.Place})
			if err != nil {
				return s, err
			}
			group.Prefixes, group.MACs = setbuilder.Union(group.Prefixes, set.Prefixes), append(group.MACs, set.MACs...)
		case c.MAC != nil:
			group.MACs = append(group.MACs, *c.MAC)
		case c.Device != "":
			group.Devices = append(group.Devices, c.Device)
		default:
			group.Prefixes = setbuilder.Union(group.Prefixes, setbuilder.Minimise(c.Prefix))
		}
	}
	return s, nil
}

func (b builder) checkMarks() error {
	steering, pairs := &b.Config.Steering, map[[2]string]bool{}
	for _, rule := range b.Rules {
		for _, exit := range rule.Exits {
			if exit != corefile.Block {
				pairs[[2]string{rule.Name.Text, exit}] = true
			}
		}
	}
	marks := ReservedMarks + len(steering.Exits) + len(pairs)
	if needed, given := bits.Len(uint(marks)), bits.OnesCount32(steering.Marks); steering.InUse() && given < needed {
		return steering.MarksPlace.Errorf("the mask %#x has too few bits: these exits and rules need %d, and it has %d; give marks a wider one", steering.Marks, needed, given)
	}
	return nil
}
