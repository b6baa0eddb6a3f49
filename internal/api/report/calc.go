package report

import (
	"fmt"
	"net/netip"
	"strconv"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/setbuilder"
)

// Calculation is the answer of /api/v1/calc.
type Calculation struct {
	Prefix     netip.Prefix   `json:"prefix"` // the narrowest single prefix that covers the input
	First      netip.Addr     `json:"first"`
	Last       netip.Addr     `json:"last"`
	Size       string         `json:"size"`  // the number of addresses in Prefix, in decimal
	Exact      []netip.Prefix `json:"exact"` // the fewest prefixes that cover exactly the input
	TooWide    bool           `json:"too_wide"`
	Collateral []string       `json:"collateral"`
}

// maxSplits bounds the prefixes that ranges add. Ten bytes of an IPv6 range can make 250.
const maxSplits = 50_000

// Calculate finds the prefixes that cover text, which holds addresses, prefixes and
// ranges of one family, separated by commas or spaces.
func Calculate(text string, widest corefile.Widest) (Calculation, error) {
	spans, err := parseSpans(text)
	if err != nil {
		return Calculation{}, err
	}
	var pieces []netip.Prefix
	for _, span := range spans {
		pieces = span.AppendPrefixes(pieces)
		if len(pieces) > len(spans)+maxSplits {
			return Calculation{}, fmt.Errorf("these ranges pass the limit of %d prefixes; give fewer at a time", maxSplits)
		}
	}
	exact := setbuilder.Minimise(pieces...).Merge().Prefixes()
	cover := exact[0]
	for !cidr.Covers(cover, exact[len(exact)-1]) {
		cover = cidr.Widen(cover.Addr(), cover.Bits()-1)
	}
	return Calculation{
		Prefix: cover, First: cover.Addr(), Last: netipx.PrefixLastIP(cover), Size: setbuilder.Minimise(cover).Size().String(),
		Exact: exact, TooWide: cover.Bits() < widest.For(cover.Addr()), Collateral: []string{},
	}, nil
}

// FindCollateral fills r.Collateral with the portals that route any part of r.Prefix.
func (r *Calculation) FindCollateral(snapshot *engine.Snapshot) {
	for _, portal := range snapshot.Portals {
		if portal.Served().Overlapping(r.Prefix).Len() > 0 {
			r.Collateral = append(r.Collateral, portal.Name)
		}
	}
}

// ParseWidest reads the parameters widest4 and widest6, which may be empty.
func ParseWidest(v4, v6 string) (widest corefile.Widest, err error) {
	if widest.IPv4, err = parseLength("widest4", v4, 16, 32); err == nil {
		widest.IPv6, err = parseLength("widest6", v6, 19, 128)
	}
	return widest, err
}

func parseLength(name, text string, fallback, longest int) (int, error) {
	if text == "" {
		return fallback, nil
	}
	length, err := strconv.Atoi(text)
	if err != nil || length < 0 || length > longest {
		return 0, fmt.Errorf("the value of %s must be a prefix length from 0 to %d, not %.80q", name, longest, text)
	}
	return length, nil
}
