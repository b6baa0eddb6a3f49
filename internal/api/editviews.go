package api

import (
	"net/http"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/api/report"
	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/policy/edit"
)

// This file has what an editor needs to see of the portals, lists and sets.

// maxShownEntries bounds the entries of one set, and the domains of one portal.
const maxShownEntries = 1000

type portalEdits struct {
	Paused      bool       `json:"paused"`
	PausedUntil *time.Time `json:"paused_until"`
	MadeByEdit  bool       `json:"made_by_edit"`
}

func editsOf(p *policy.Portal) portalEdits {
	shown := portalEdits{Paused: p.Paused, MadeByEdit: p.MadeByEdit}
	if p.Paused {
		shown.PausedUntil = report.OrNull(p.PausedUntil)
	}
	return shown
}

// portalNames are a portal's own domains, which its list does not show while it is paused.
type portalNames struct {
	DomainNames []string `json:"domain_names"`
	Except      []string `json:"except"`
}

func namesOf(p *policy.Portal) portalNames {
	spell := func(rules []domain.Rule) []string {
		names := []string{}
		for _, rule := range rules[:min(len(rules), maxShownEntries)] {
			names = append(names, edit.SpellRule(rule))
		}
		return names
	}
	return portalNames{spell(p.Domains), spell(p.Except)}
}

type listMembers struct {
	Members []string `json:"members"` // portals, the paused ones too, and sets
	Groups  []string `json:"groups"`
}

func membersOf(p *policy.Policy, name string) listMembers {
	shown := listMembers{[]string{}, []string{}}
	list, _ := p.List(name)
	for _, i := range slices.Sorted(slices.Values(slices.Concat(list.Portals, list.Paused))) {
		shown.Members = append(shown.Members, p.Portals[i].Name)
	}
	for _, i := range list.Sets {
		shown.Members = append(shown.Members, p.Sets[i].Name)
	}
	for _, block := range p.Config.Lists {
		if block.Name.Text == name {
			shown.Groups = corefile.Texts(block.Groups)
		}
	}
	return shown
}

type setEntries struct {
	Entries  []string `json:"entries,omitzero"`
	Complete bool     `json:"entries_complete,omitzero"`
}

// entriesOf shows nothing to a caller without the admin token.
func entriesOf(p *policy.Policy, set *policy.Set, r *http.Request) setEntries {
	if set.Changing || !hasSecret(r, p.Config.HTTP.AdminToken) {
		return setEntries{}
	}
	entries := []string{}
	for _, hardware := range set.MACs[:min(len(set.MACs), maxShownEntries)] {
		entries = append(entries, hardware.String())
	}
	for prefix := range set.Prefixes.All() {
		if len(entries) == maxShownEntries {
			break
		}
		entries = append(entries, edit.SpellEntry(prefix))
	}
	return setEntries{entries, len(entries) == len(set.MACs)+set.Prefixes.Len()}
}

// portalWay is the rule that takes a portal's traffic.
type portalWay struct {
	List        string `json:"list"`
	Exit        string `json:"exit"`
	SomeClients bool   `json:"some_clients"`
}

// servePauseWays says which rule takes a portal now, and which would while it is paused.
// A portal that is in no list is left to the rules for everything.
func (a *api) servePauseWays(w http.ResponseWriter, r *http.Request) error {
	p, name := a.Engine.Current().Policy, r.PathValue("name")
	portal, found := p.PortalIndex(name)
	if !found {
		return shaping.UnknownError{Kind: "portal", Name: name}
	}
	rules := a.Router.Report().Rules
	// A rule for some clients leaves the others to the next one.
	ways := func(takes func(*policy.List) bool) []portalWay {
		found := []portalWay{}
		for i, rule := range p.Rules {
			if len(rules) == len(p.Rules) && (rule.List == nil || takes(rule.List)) {
				found = append(found, portalWay{rules[i].List, rules[i].Exit, rules[i].SomeClients})
				if !rules[i].SomeClients {
					break
				}
			}
		}
		return found
	}
	isIn := func(list *policy.List, members []int) bool {
		return slices.Contains(members, portal) && len(p.Without([]int{portal}, list.Subtract)) > 0
	}
	answer := map[string]any{}
	for state, found := range map[string][]portalWay{
		"now":     ways(func(list *policy.List) bool { return isIn(list, list.Portals) }),
		"paused":  ways(func(*policy.List) bool { return false }),
		"resumed": ways(func(list *policy.List) bool { return isIn(list, list.Portals) || isIn(list, list.Paused) }),
	} {
		answer[state], answer[state+"_rules"] = nil, found
		if len(found) > 0 {
			answer[state] = found[0]
		}
	}
	return writeJSON(w, answer)
}
