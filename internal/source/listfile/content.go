// Package listfile reads published lists of domains and addresses. It detects the
// dialect from the content, never from a file's name. A dialect whose lines can be
// recognised one by one has a function in lineDialects. Any other has a case in
// readText.
package listfile

import (
	"net/netip"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/sys/textfile"
)

// Content holds the entries of a list. It never changes, and shares no memory with the
// list's text.
type Content struct {
	Domains []domain.Rule // sorted, no repeats
	Except  []domain.Rule // names that the list exempts

	Hosts    hostset.Set    // single addresses
	Prefixes []netip.Prefix // wider entries, and ranges as prefixes; masked
	Negated  []netip.Prefix // entries that start with "!"
	MACs     []mac.Addr     // hardware addresses, for a set of clients

	Entries  int      // the number of entries, including repeats
	BadLines int      // the lines that were skipped as bad, counted up to 20
	Warnings []string // "NAME:LINE: cause", for the lines that were skipped
}

// Cost returns the memory that it takes to put the list in force. A nil list has none.
func (c *Content) Cost() int64 {
	if c == nil {
		return 0
	}
	return collect.Cost(c.Hosts.Len(), len(c.Prefixes)+len(c.Negated), len(c.Domains)+len(c.Except))
}

// Includer fetches the list that is included as name by the list at from. The location
// that it returns is used in messages, and as from for that list's includes.
type Includer func(from, name string) (location string, input textfile.Input, err error)
