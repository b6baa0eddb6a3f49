package api

import (
	"fmt"
	"net/http"
	"net/netip"
	"time"

	"github.com/portalset/portalset/internal/api/report"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/sys/health"
)

type portalSizes struct {
	Name      string           `json:"name"`
	Group     string           `json:"group"`
	Domains   int              `json:"domains"`
	Addresses engine.PerFamily `json:"addresses"`
	Learned   engine.PerFamily `json:"learned"`
	Prefixes  engine.PerFamily `json:"prefixes"`
	portalEdits
}

func sizesOf(s *engine.State) portalSizes {
	return portalSizes{s.Name, s.Group, len(s.Domains), s.Addresses(), s.Learned, engine.CountPrefixes(s.Served()), editsOf(s.Portal)}
}

func (a *api) servePortals(w http.ResponseWriter, _ *http.Request) error {
	portals := []portalSizes{}
	for _, state := range a.Engine.Snapshot().Portals {
		portals = append(portals, sizesOf(state))
	}
	return writeJSON(w, map[string]any{"portals": portals})
}

func (a *api) servePortal(w http.ResponseWriter, r *http.Request) error {
	portal, err := shaping.SelectPortal(a.Engine.Snapshot(), r.PathValue("name"))
	if err != nil {
		return err
	}
	const perPrefix = 250 // as a prefix and as JSON, each with its copies
	release, err := shaping.Reserve("this portal", perPrefix*int64(len(portal.Rules.Zones)+portal.Served().Len()))
	if err != nil {
		return err
	}
	defer release()
	keys := map[netip.Prefix][]netip.Prefix{}
	for _, key := range portal.Keys() {
		keys[key.Zone] = orEmpty(key.Values)
	}
	return writeJSON(w, struct {
		portalSizes
		portalNames
		Zones   []netip.Prefix                  `json:"zones"`
		Replace map[netip.Prefix][]netip.Prefix `json:"replace"`
	}{sizesOf(portal.State), namesOf(portal.Portal), orEmpty(portal.Zones(shaping.CIDR).Prefixes.Prefixes()), keys})
}

// covered counts addresses. It uses decimal strings, because JSON numbers are too
// small.
type covered struct {
	IPv4 string `json:"ipv4"`
	IPv6 string `json:"ipv6"`
}

func coveredBy(s shaping.Sizes) covered { return covered{s.Covered4.String(), s.Covered6.String()} }

// measure is [shaping.Memo.Sizes], if the memory allows.
func measure(memo *shaping.Memo, list *shaping.List) (shaping.Sizes, error) {
	release, err := shaping.Reserve("the list "+list.Name, memo.SizesCost(list))
	if err != nil {
		return shaping.Sizes{}, err
	}
	defer release()
	return memo.Sizes(list), nil
}

func (a *api) serveLists(w http.ResponseWriter, _ *http.Request) error {
	type listSizes struct {
		Name     string           `json:"name"`
		Portals  []string         `json:"portals"`
		Sets     []string         `json:"sets"`
		Prefixes engine.PerFamily `json:"prefixes"`
		Covered  covered          `json:"covered"`
		Error    string           `json:"error"`
		Pending  bool             `json:"pending"` // the error is that a source has not been downloaded
		listMembers
	}
	var all []listSizes
	snapshot := a.Engine.Snapshot()
	for _, list := range shaping.Named(snapshot) {
		measured, err := measure(a.Memo, list)
		if err != nil {
			return err
		}
		if list.Pending() {
			measured.Err = pull.ErrPending
		}
		sizes := listSizes{list.Name, []string{}, []string{}, measured.Prefixes, coveredBy(measured), health.StatusOf(measured.Err).Error, list.Pending(), membersOf(snapshot.Policy, list.Name)}
		for _, m := range list.Members {
			if m.IsSet {
				sizes.Sets = append(sizes.Sets, m.Name)
			} else {
				sizes.Portals = append(sizes.Portals, m.Name)
			}
		}
		all = append(all, sizes)
	}
	return writeJSON(w, map[string]any{"lists": all})
}

func (a *api) serveStatus(w http.ResponseWriter, _ *http.Request) error {
	activity, portals := a.Engine.Activity(), a.Engine.Snapshot().Portals
	var addresses, learned int
	for _, state := range portals {
		addresses, learned = addresses+state.Addresses().Sum(), learned+state.Learned.Sum()
	}
	return writeJSON(w, struct {
		Started   *time.Time `json:"started"`
		LastQuery *time.Time `json:"last_query"`
		Portals   int        `json:"portals"`
		Addresses int        `json:"addresses"`
		Learned   int        `json:"learned"`
		Listeners []string   `json:"listeners"`
		editingStatus
		health.Report
		steeringStatus
	}{report.OrNull(activity.Started), report.OrNull(activity.LastQuery), len(portals), addresses, learned, orEmpty(a.Engine.Current().Policy.Config.Listeners), a.statusOfEditing(), a.Health(), statusOfSteering(a.Router.Steering)})
}

func (a *api) serveForget(w http.ResponseWriter, r *http.Request) error {
	var addr netip.Addr
	if text := r.PathValue("address"); text != "" {
		host, err := cidr.Parse(text)
		if err != nil || !host.IsSingleIP() {
			return fmt.Errorf("%q is not an address", text)
		}
		addr = host.Addr()
	}
	count, found := a.Engine.Forget(r.PathValue("name"), addr)
	if !found {
		return shaping.UnknownError{Kind: "portal", Name: r.PathValue("name")}
	}
	return writeJSON(w, map[string]int{"forgotten": count})
}

// orEmpty makes JSON write [] and not null.
func orEmpty[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}

const maxRecent = 100

func (a *api) serveRecent(w http.ResponseWriter, r *http.Request) error {
	recent, found := a.Engine.Recent(r.PathValue("name"), maxRecent)
	if !found {
		return shaping.UnknownError{Kind: "portal", Name: r.PathValue("name")}
	}
	return writeJSON(w, map[string]any{"addresses": orEmpty(recent)})
}
