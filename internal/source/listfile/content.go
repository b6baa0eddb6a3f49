// Package listfile reads published lists of domains and addresses. It tells the
// dialect from the content, never from a file's name.
package listfile

import (
	"net/netip"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/hostset"
)

// Content is what a list says. It never changes, and holds no part of the text.
type Content struct {
	Domains []domain.Rule // sorted, no repeats
	Except  []domain.Rule // names that the list exempts

	Hosts    hostset.Set    // single addresses
	Prefixes []netip.Prefix // wider entries, and ranges as prefixes; masked, in the list's order
	Negated  []netip.Prefix // entries behind "!"

	Entries  int      // as written, before repeats are dropped
	Warnings []string // "NAME:LINE: cause", for the lines that were skipped
}

// Includer fetches the list that the list at from calls name. The location names
// it in messages, and is the from of its own includes.
type Includer func(from, name string) (location string, data []byte, err error)
