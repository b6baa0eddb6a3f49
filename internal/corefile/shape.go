package corefile

import (
	"cmp"
	"slices"
)

// Shape holds the options that shape a list, from its block or from a request.
// Package shaping says what each of them does.
type Shape struct {
	Tight, Merge    bool
	Subtract, Avoid []Word // each names a list, portal, set or group
	Limit           Limit
	Widest          Widest
}

// Over returns a request's options laid over the list's own. Flags and names add
// up. A limit, and each family's widest, replace the list's own if they are set.
func (s Shape) Over(own Shape) Shape {
	return Shape{
		Tight: s.Tight || own.Tight, Merge: s.Merge || own.Merge,
		Subtract: slices.Concat(s.Subtract, own.Subtract), Avoid: slices.Concat(s.Avoid, own.Avoid),
		Limit:  cmp.Or(s.Limit, own.Limit),
		Widest: Widest{IPv4: cmp.Or(s.Widest.IPv4, own.Widest.IPv4), IPv6: cmp.Or(s.Widest.IPv6, own.Widest.IPv6)},
	}
}

// Removes returns the names in subtract and avoid together.
func (s Shape) Removes() []Word { return slices.Concat(s.Subtract, s.Avoid) }

// HasLimit reports whether the number of lines has a bound.
func (s Shape) HasLimit() bool { return s.Limit != Limit{} }

// Limit is the most lines that a list may have. A field that is 0 sets no bound.
type Limit struct{ Total, IPv4, IPv6 int }

func limitOption(dst *Limit) Option {
	return Option{Usage: "N | V4 V6", Min: 1, Max: 2, Single: true, Read: func(n Node) error {
		var counts []int
		if err := appendParsed(&counts, n, n.Args, parsePositive); err != nil {
			return err
		}
		if *dst = (Limit{Total: counts[0]}); len(counts) == 2 {
			*dst = Limit{IPv4: counts[0], IPv6: counts[1]}
		}
		return nil
	}}
}
