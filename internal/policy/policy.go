// Package policy joins the Corefile and the files that it names into one immutable
// definition of the portals and lists. [Build] makes a policy, and a [Loader] makes a
// new one whenever a source changes.
package policy

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/match/member"
	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/source/ippool"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// All is the name of the list that holds every portal.
const All = "all"

// Bystanders is the name of the portal, and of its group, that takes the names which
// match no other portal.
const Bystanders = "bystanders"

// Policy says what to learn and what to serve.
type Policy struct {
	Config  *corefile.Config
	Portals []*Portal // sorted by group and then by name, as iplist sorts its files
	Sets    []*Set
	Lists   []*List         // All comes first
	Matcher *domain.Matcher // a match's Owner is an index into Portals

	Never     setbuilder.Set // removed from every output
	NonPublic setbuilder.Set // empty with the "allow_private" option
	Withheld  setbuilder.Set // the union of Never and NonPublic, which no portal serves
	LearnFrom Clients        // the clients whose answers are learned
	Allow     Clients        // the clients that may use the HTTP API
	Exempt    member.Union   // the clients that the "flood" option leaves alone
	Blocked   Blocked

	Resolving  Resolving
	Forwarders member.Union // the clients of "trust_client_subnet"

	Announced source.Announced // nil without the "grow" option

	Pools     []*ippool.File // the copies that this policy was built from
	GroupMaps []*GroupMap
	Redirects bool // some portal has a Redirect
	dstLists  map[string]*ippool.DstList
	sinks     []corefile.Sink

	Rules          []*Rule // the "steer" options, in order
	Intercepts     []Intercept
	NotIntercepted setbuilder.Set // the space of "trust_client_subnet"
	groupLists     []*List        // the groups that rules name in place of a list

	// Pending is true until every source of the "never" option has been downloaded. No
	// list may be served before then.
	Pending bool

	Edits    []edit.Edit      // all that lie over the Corefile, in their order
	SetAside map[string]error // why an edit has no effect, by its ID
	origin   *origin          // nil once it has edits

	portalIndex map[string]int
	awaited     *Portal // see [Awaited]; nil once every catalog has a copy
}

// Portal is everything that the catalog, the Corefile and their sources say about one
// service. The addresses learned for it are kept by the engine.
type Portal struct {
	Name, Group string
	Domains     []domain.Rule // sorted, no repeats
	Except      []domain.Rule
	Hosts       hostset.Set // without the non-public addresses
	Rules       replace.Rules
	StatedZones []netip.Prefix  // the zones from the Corefile or a "from" source, not the catalog
	Redirect    *ippool.DstList // nil for none
	Bystanders  bool            // it takes the names that match no other portal
	NoAAAA      bool
	Keep        time.Duration // 0 for the global one; see [Policy.KeepOf]
	Pending     bool          // a source awaits its first download
	Incomplete  bool          // a source has no copy, so domains may be missing

	MadeByEdit  bool
	Paused      bool      // it is a member of no list
	PausedUntil time.Time // zero for a pause with no end

	// These fields come from the catalog. File is empty for a portal that is not in a
	// folder of this machine.
	inCatalog bool
	File      string
	DNS       []string
	Timeout   int
	External  catalog.External
}

// PortalIndex returns the index of a portal in p.Portals.
func (p *Policy) PortalIndex(name string) (int, bool) {
	i, found := p.portalIndex[name]
	return i, found
}

// KeepOf returns how long a portal keeps an address after it was last seen.
func (p *Policy) KeepOf(portal *Portal) time.Duration { return cmp.Or(portal.Keep, p.Config.Keep) }

// Group returns the indexes of a group's portals.
func (p *Policy) Group(name string) (indexes []int) {
	for i, portal := range p.Portals {
		if portal.Group == name || portal == p.awaited && name != defaultGroup && name != Bystanders {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// List returns the list of that name. The name of a portal or a set gives a list with
// that one member, or with none while the portal is paused.
func (p *Policy) List(name string) (*List, bool) {
	if list, found := p.Defined(name); found || !p.AwaitsCatalog() {
		return list, found
	}
	return &List{Name: name, Portals: []int{p.portalIndex[Awaited]}}, true
}

// Defined is [Policy.List] without the names that a catalog may yet bring.
func (p *Policy) Defined(name string) (*List, bool) {
	if i := slices.IndexFunc(p.Lists, func(l *List) bool { return l.Name == name }); i >= 0 {
		return p.Lists[i], true
	}
	if i, found := p.portalIndex[name]; found {
		return p.withoutPaused(&List{Name: name, Portals: []int{i}}), true
	}
	if i, found := p.SetIndex(name); found {
		return &List{Name: name, Sets: []int{i}}, true
	}
	if i := slices.IndexFunc(p.groupLists, func(l *List) bool { return l.Name == name }); i >= 0 {
		return p.groupLists[i], true
	}
	return nil, false
}

// SetIndex returns the index of a set in p.Sets.
func (p *Policy) SetIndex(name string) (int, bool) {
	i := slices.IndexFunc(p.Sets, func(s *Set) bool { return s.Name == name })
	return i, i >= 0
}

// SameAddresses reports whether two portals state the same hosts, zones and keys.
func (p *Portal) SameAddresses(other *Portal) bool {
	sameKey := func(a, b replace.Key) bool { return a.Zone == b.Zone && slices.Equal(a.Values, b.Values) }
	return slices.Equal(p.Rules.Zones, other.Rules.Zones) && slices.Equal(p.StatedZones, other.StatedZones) &&
		slices.EqualFunc(p.Rules.Keys, other.Rules.Keys, sameKey) && p.Hosts.Equal(other.Hosts)
}

// HasDomainOver reports whether name lies under one of the portal's domains,
// whatever its exceptions say.
func (p *Portal) HasDomainOver(name string) bool {
	for more := true; more; _, name, more = strings.Cut(name, ".") {
		if _, found := slices.BinarySearchFunc(p.Domains, domain.Rule{Name: name}, domain.Rule.Compare); found {
			return true
		}
	}
	return false
}
