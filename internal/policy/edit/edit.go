// Package edit describes the changes that users make while the server runs: what an
// edit is, how edits are kept in a file, and how they read as Corefile text. Package
// policy lays them over the Corefile.
package edit

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"
	"unicode"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/mac"
)

// Kind says what an edit adds or removes.
type Kind string

// The kinds, each with the meaning of an edit's Target and Value.
const (
	Portal Kind = "portal" // the portal; no value
	Domain Kind = "domain" // a portal, and a domain
	Zone   Kind = "zone"   // a portal, and a prefix
	Member Kind = "member" // a list, and a portal or set
	Entry  Kind = "entry"  // a set, and a prefix or MAC address
	Pause  Kind = "pause"  // a portal; no value
)

// Route says where the API takes a kind of edit: COLLECTION/TARGET[/BELOW[/VALUE]].
type Route struct{ Collection, Below string }

// Routes has the route of each kind.
var Routes = map[Kind]Route{
	Portal: {"portals", ""}, Domain: {"portals", "domains"}, Zone: {"portals", "zones"}, Pause: {"portals", "pause"},
	Member: {"lists", "members"}, Entry: {"sets", "entries"},
}

// HasValue reports whether edits of this kind have a value.
func (k Kind) HasValue() bool { return k != Portal && k != Pause }

// longestName bounds the names that an edit holds.
const longestName = 253

// Edit is one change. It is never altered: another term makes another edit, with
// another ID.
type Edit struct {
	ID string `json:"id"`
	Subject
	Remove bool      `json:"remove,omitempty"`
	Made   time.Time `json:"made,omitzero"`
	Until  time.Time `json:"until,omitzero"` // zero for an edit that lasts
}

// Subject is what an edit is about. Of the edits with one subject, the latest counts.
type Subject struct {
	Kind   Kind   `json:"kind"`
	Target string `json:"target"`
	Value  string `json:"value,omitempty"`
}

// Compare orders edits as they were made.
func (e Edit) Compare(other Edit) int {
	return cmp.Or(e.Made.Compare(other.Made), cmp.Compare(e.ID, other.ID))
}

// Term returns how long the edit was made for, or 0 if it lasts.
func (e Edit) Term() time.Duration {
	if e.Until.IsZero() {
		return 0
	}
	return e.Until.Sub(e.Made)
}

// EndedBy reports whether the edit's time has run out.
func (e Edit) EndedBy(now time.Time) bool { return !e.Until.IsZero() && !now.Before(e.Until) }

// normalise makes an edit that was read compare equal to the same one in another
// spelling. A subject that is wrong stays as it is, and is set aside later.
func (e *Edit) normalise() {
	e.Kind = Kind(strings.ToLower(strings.TrimSpace(string(e.Kind))))
	e.Subject, _ = e.Canonical()
	// JSON has no year past 9999, which a change of the time zone could lead to.
	first, last := time.Unix(0, 0).UTC(), time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, t := range []*time.Time{&e.Made, &e.Until} {
		switch *t = t.UTC(); {
		case t.After(last):
			*t = last
		case t.Before(first) && !t.IsZero():
			*t = first
		}
	}
}

// Needs reports whether the subject is a part of that portal, or puts it in a list.
func (s Subject) Needs(portal string) bool {
	switch s.Kind {
	case Member:
		return s.Value == portal
	case Entry:
		return false
	}
	return s.Target == portal
}

// Canonical checks the subject, and spells it so that equal subjects compare equal.
// With an error it returns the subject as it was.
func (s Subject) Canonical() (Subject, error) {
	if s.Target == "" || len(s.Target) > longestName {
		return s, fmt.Errorf("a name must have 1 to %d bytes", longestName)
	}
	value, err := s.canonicalValue()
	if err == nil {
		s.Value = value
	}
	return s, err
}

func (s Subject) canonicalValue() (string, error) {
	switch s.Kind {
	case Portal, Pause:
		if s.Value != "" {
			return "", fmt.Errorf("an edit of the kind %s has no value", s.Kind)
		}
		return "", nil
	case Member:
		if s.Value == "" || len(s.Value) > longestName {
			return "", fmt.Errorf("a member's name must have 1 to %d bytes", longestName)
		}
		return s.Value, nil
	case Domain:
		rule, err := domain.Parse(s.Value)
		return SpellRule(rule), err
	case Zone:
		zone, err := cidr.Parse(s.Value)
		return zone.String(), err
	case Entry:
		if hardware, isMAC := mac.Parse(s.Value); isMAC {
			return hardware.String(), nil
		}
		prefix, err := cidr.Parse(s.Value)
		if err != nil {
			return "", fmt.Errorf("%.100q is not an address, a prefix or a MAC address", s.Value)
		}
		return SpellEntry(prefix), nil
	}
	return "", fmt.Errorf("%.40q is not a kind of edit", s.Kind)
}

// SpellRule writes a domain as the Corefile does.
func SpellRule(rule domain.Rule) string {
	if rule.Full {
		return "full:" + rule.Name
	}
	return rule.Name
}

// SpellEntry writes a single address without a length.
func SpellEntry(p netip.Prefix) string {
	if p.IsSingleIP() {
		return p.Addr().String()
	}
	return p.String()
}

// CheckPortalName refuses a name that could be taken for a path, a URL or markup.
func CheckPortalName(name string) error {
	isAlphanumeric := func(c rune) bool { return unicode.IsLetter(c) || unicode.IsDigit(c) || unicode.IsMark(c) }
	isOdd := func(c rune) bool { return !isAlphanumeric(c) && !strings.ContainsRune(".-_", c) }
	if strings.IndexFunc(name, isAlphanumeric) != 0 || strings.ContainsFunc(name, isOdd) {
		return errors.New("a new portal's name must start with a letter or a digit, and may also hold dots, hyphens and underscores")
	}
	return nil
}

// OwnDomain returns the domain that a new portal has by its name, if that is one.
func OwnDomain(portal string) (_ domain.Rule, found bool) {
	rule, err := domain.Parse(portal)
	return rule, err == nil && strings.Contains(rule.Name, ".")
}
