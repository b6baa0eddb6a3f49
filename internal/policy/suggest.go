package policy

import (
	"fmt"
	"slices"
	"strings"
)

const maxSuggestions = 4

// suggest returns the end of an error about an unknown name: what may have been meant.
// kind is the option of a list that the name stands behind, or "" where any kind will do.
func (b builder) suggest(name, kind string) string {
	var found []string
	consider := func(candidate, itsKind string) {
		if !IsNear(name, candidate) {
			return
		}
		if kind != "" && kind != itsKind {
			candidate = itsKind + " " + candidate
		}
		if candidate = fmt.Sprintf("%q", candidate); !slices.Contains(found, candidate) {
			found = append(found, candidate)
		}
	}
	for _, portal := range b.Portals {
		consider(portal.Group, "group")
	}
	for _, portal := range b.Portals {
		consider(portal.Name, "portal")
	}
	for _, set := range b.Sets {
		consider(set.Name, "set")
	}
	for _, list := range b.Config.Lists {
		if kind == "" {
			consider(list.Name.Text, "list")
		}
	}
	if len(found) == 0 {
		return ""
	}
	return "; did you mean " + strings.Join(found[:min(len(found), maxSuggestions)], " or ") + "?"
}

// suggestForSink is [builder.suggest] for a sink, which takes no group.
func (b builder) suggestForSink(name string) string {
	if len(b.Group(name)) > 0 {
		return fmt.Sprintf("; for the group, make a list with %q", "group "+name)
	}
	return b.suggest(name, "")
}

// IsNear reports whether two names differ only in their letter case, in what follows
// the first dot, in "www.", or by one slip of typing.
func IsNear(a, b string) bool {
	a, b = strings.TrimPrefix(strings.ToLower(a), "www."), strings.TrimPrefix(strings.ToLower(b), "www.")
	stemA, _, _ := strings.Cut(a, ".")
	stemB, _, _ := strings.Cut(b, ".")
	return stemA == stemB || len(a) > 3 && differByOneSlip(a, b)
}

// differByOneSlip allows one character that is wrong, extra or missing, or two swapped.
func differByOneSlip(a, b string) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return len(a) <= 1 && len(b) <= 1 || len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
}
