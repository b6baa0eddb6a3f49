package engine

import "slices"

// withoutRedirected drops the matches of names that a dstlist answers, whichever
// portal they are of: no client is sent to their true addresses.
func (g *Generation) withoutRedirected(matches []Match) []Match {
	isRedirected := func(m Match) bool {
		list, _ := g.Policy.RedirectOf(m.Name)
		return list != nil
	}
	if !slices.ContainsFunc(matches, isRedirected) {
		return matches
	}
	return slices.DeleteFunc(slices.Clone(matches), isRedirected)
}
