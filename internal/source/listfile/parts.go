package listfile

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

const (
	// maxParts bounds the names that are remembered for messages. A table of all
	// autonomous systems has more.
	maxParts   = 4000
	shownParts = 40
)

// parts tracks the named parts of a list and its includes, such as the sets of a
// dnsmasq file or the countries of a table. An entry can be in several.
type parts struct {
	pick  []string // empty to unite them all
	found []bool   // for each of pick

	names map[string]bool // as the list spells them
	more  bool            // there are more than maxParts
	first []string        // the parts of the first entry that had any
	mixed bool            // some entry has other parts than the first
}

func newParts(pick []string) *parts {
	return &parts{pick: pick, found: make([]bool, len(pick)), names: map[string]bool{}}
}

// note records the parts of an entry, and reports whether it is wanted.
func (p *parts) note(names []string) (wanted bool) {
	for _, name := range names {
		for i, picked := range p.pick {
			if strings.EqualFold(name, picked) {
				p.found[i], wanted = true, true
			}
		}
		if p.more || p.names[name] {
			continue
		}
		p.names[strings.Clone(name[:min(len(name), 200)])] = true
		p.more = len(p.names) >= maxParts
	}
	if p.first == nil {
		for _, name := range names {
			p.first = append(p.first, strings.Clone(name))
		}
	}
	p.mixed = p.mixed || len(names) > 0 && !slices.EqualFunc(names, p.first, strings.EqualFold)
	return wanted || len(p.pick) == 0
}

// checkPick fails if the list lacks a picked part.
func (p *parts) checkPick() error {
	i := slices.Index(p.found, false)
	switch {
	case i < 0:
		return nil
	case len(p.names) == 0:
		return fmt.Errorf("there is no part %q to pick, since the list has no parts", p.pick[i])
	}
	return fmt.Errorf("there is no part %q to pick; the list has %s", p.pick[i], p.describe(p.pick[i]))
}

// warning tells of parts that were united without being asked for.
func (p *parts) warning() (text string, needed bool) {
	if len(p.pick) > 0 || !p.mixed {
		return "", false
	}
	return fmt.Sprintf("its parts are united, since pick chooses none: %s", p.describe("")), true
}

// describe names the parts. If they are too many, those most like near come first.
func (p *parts) describe(near string) string {
	names := slices.Sorted(maps.Keys(p.names))
	if len(names) > shownParts {
		slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(likeness(b, near), likeness(a, near)) })
	}
	var shown []string
	for _, name := range names[:min(len(names), shownParts)] {
		shown = append(shown, fmt.Sprintf("%.60q", name))
	}
	switch {
	case p.more:
		shown = append(shown, "and thousands more")
	case len(names) > shownParts:
		shown = append(shown, fmt.Sprintf("and %d more", len(names)-shownParts))
	}
	return strings.Join(shown, ", ")
}

// likeness is the length of the longest start of near that name contains.
func likeness(name, near string) (length int) {
	name, near = strings.ToLower(name), strings.ToLower(near)
	for length < len(near) && strings.Contains(name, near[:length+1]) {
		length++
	}
	return length
}

// enter says that the entries which follow on this line are in these parts, and reports
// whether they are wanted. Nothing is kept of those that are not, not even a warning.
func (r *reader) enter(names ...string) bool {
	names = slices.DeleteFunc(names, func(name string) bool { return name == "" })
	r.table.order = 0
	r.wanted = r.parts.note(names)
	r.muted = !r.wanted
	if r.muted {
		r.passedOver++
	}
	return r.wanted
}

// leave returns to the entries that are in no part, which only a list with no pick takes.
func (r *reader) leave() { r.wanted, r.muted, r.table.order = len(r.parts.pick) == 0, false, 0 }

// addException adds a name that is exempt from every part.
func (r *reader) addException(e entry, err error) error {
	e.negated, r.wanted = true, true
	defer r.leave()
	return r.addParsed(e, err)
}
