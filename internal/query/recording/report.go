package recording

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/publicsuffix"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/query"
)

const (
	// patience is how long a device may be silent before the report says so.
	patience = 10 * time.Second
	// shortestStem keeps short labels, such as "cdn", from making domains seem related.
	shortestStem = 4

	forwarderCure = "To record one device behind it, have it name its clients (in dnsmasq or Pi-hole: add-subnet=32,128), and add the option trust_client_subnet %s."
)

// Report is a recording as the API shows it.
type Report struct {
	ID        string       `json:"id"`
	Client    netip.Addr   `json:"client"`
	Addresses []netip.Addr `json:"addresses"` // all those of the device
	Until     time.Time    `json:"until"`
	Running   bool         `json:"running"`
	Note      string       `json:"note"`
	// ConnectionsChecked is false if the kernel does not show its connections, so that Unanswered says nothing.
	ConnectionsChecked bool     `json:"connections_checked"`
	Domains            []Domain `json:"domains"`
}

// Domain is the names under one registrable domain.
type Domain struct {
	Domain     string   `json:"domain"`
	Names      []string `json:"names"`
	Uncovered  []string `json:"uncovered"` // those of Names that are in no portal
	Portals    []string `json:"portals"`
	Queries    int      `json:"queries"`
	Unanswered int      `json:"unanswered"`
	Blocked    bool     `json:"blocked"`
	Likely     bool     `json:"likely"`

	addresses []netip.Addr
}

// Report groups the names by domain. Rejects tells whether the rules reject the
// device's connections to an address, and may be nil.
func (r *Recording) Report(g *engine.Generation, rejects func(to netip.Addr) bool) Report {
	report := Report{ID: r.ID, Client: r.Clients[0], Addresses: r.Clients, Until: r.Until.UTC(), Running: r.IsRunning(), Domains: []Domain{}}
	index := map[string]int{}
	for _, n := range r.copyNames() {
		registrable, err := publicsuffix.EffectiveTLDPlusOne(n.text)
		if err != nil {
			registrable = n.text
		}
		if _, found := index[registrable]; !found {
			index[registrable] = len(report.Domains)
			report.Domains = append(report.Domains, Domain{Domain: registrable, Uncovered: []string{}, Portals: []string{}})
		}
		report.Domains[index[registrable]].add(n, n.portals(g), rejects)
	}
	unanswered, checked := r.unanswered()
	for i := range report.Domains {
		d := &report.Domains[i]
		slices.Sort(d.Names)
		slices.Sort(d.Uncovered)
		slices.SortFunc(d.addresses, netip.Addr.Compare)
		for _, addr := range slices.Compact(d.addresses) {
			d.Unanswered += unanswered[addr]
		}
	}
	markLikely(report.Domains)
	slices.SortStableFunc(report.Domains, func(a, b Domain) int {
		return cmp.Or(firstIf(len(a.Portals) == 0, len(b.Portals) == 0), firstIf(a.Likely, b.Likely),
			firstIf(len(a.Uncovered) > 0, len(b.Uncovered) > 0), cmp.Compare(b.Unanswered, a.Unanswered))
	})
	report.ConnectionsChecked, report.Note = checked, r.note(g, len(report.Domains) > 0)
	return report
}

func firstIf(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// portals returns the portals that learn from the name's answers, sorted.
func (n name) portals(g *engine.Generation) (portals []string) {
	for _, m := range n.matches(g) {
		portals = append(portals, g.Policy.Portals[m.Portal].Name)
	}
	return sortedOnce(portals)
}

func (n name) matches(g *engine.Generation) (matches []engine.Match) {
	for _, text := range n.chain() {
		matches = g.MatchTarget(g.Match(matches, text), text)
	}
	return matches
}

func (n name) mappingOwner(g *engine.Generation) string {
	return query.MappingOwner(g.Policy, n.matches(g))
}

func (n name) chain() []string { return append([]string{n.text + "."}, n.aliases...) }

func sortedOnce(texts []string) []string {
	slices.Sort(texts)
	return slices.Compact(texts)
}

func (d *Domain) add(n name, portals []string, rejects func(netip.Addr) bool) {
	d.Names, d.Queries = append(d.Names, n.text), d.Queries+n.queries
	d.Portals, d.addresses = sortedOnce(append(d.Portals, portals...)), append(d.addresses, n.addresses...)
	if len(portals) == 0 {
		d.Uncovered = append(d.Uncovered, n.text)
	}
	d.Blocked = d.Blocked || rejects != nil && slices.ContainsFunc(n.addresses, rejects)
}

// markLikely marks the domains that lack a portal and show a sign of being needed: they
// cannot be reached, or they are named like a domain that a portal has.
func markLikely(domains []Domain) {
	var stems []string
	for _, d := range domains {
		if len(d.Portals) > 0 {
			stems = append(stems, stemOf(d.Domain))
		}
	}
	for i := range domains {
		d := &domains[i]
		own := stemOf(d.Domain)
		isRelated := func(stem string) bool { return resemble(stem, own) }
		d.Likely = len(d.Uncovered) > 0 && (d.Unanswered > 0 || d.Blocked || len(d.Portals) > 0 || slices.ContainsFunc(stems, isRelated))
	}
}

func stemOf(registrable string) string {
	stem, _, _ := strings.Cut(registrable, ".")
	return stem
}

func resemble(a, b string) bool {
	return min(len(a), len(b)) >= shortestStem && (strings.Contains(a, b) || strings.Contains(b, a))
}

// note says why the recording may not show what the user is looking for.
func (r *Recording) note(g *engine.Generation, hasNames bool) string {
	r.mu.Lock()
	isFull := r.isFull
	r.mu.Unlock()
	other, isOnly := r.others.only()
	switch client := r.Clients[0]; {
	case isFull:
		return "The recording is full, so it leaves out later names and answers. Start another, and open only the one site."
	case hasNames && g.Policy.Forwarders.Contains(client):
		return fmt.Sprintf("%s is a forwarder, so these may be the names of every device that it does not name. Choose the device itself.", client)
	case hasNames:
		return ""
	case isOnly && g.Policy.Forwarders.Contains(other):
		return fmt.Sprintf("Every query has come from the forwarder %s, which names no client. Have it do so (in dnsmasq or Pi-hole: add-subnet=32,128).", other)
	case isOnly:
		return fmt.Sprintf("No query has come from this device, and all have come from %s, which may be a forwarder. "+forwarderCure, other, other)
	case time.Since(r.Started) > patience || !r.IsRunning():
		return "No query has come from this device. It may have the names in its cache, or use another resolver, such as a browser's secure DNS or a phone's private DNS."
	}
	return ""
}
