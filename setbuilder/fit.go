package setbuilder

import "fmt"

// FitOptions bound how far [Set.Fit] may widen. The zero value sets no bound.
type FitOptions struct {
	// Avoid holds addresses that Fit must not add. Those already in the set stay.
	Avoid Set
	// No prefix that Fit makes is shorter than these.
	WidestIPv4, WidestIPv6 int
}

// LimitError says that a set cannot fit into so few prefixes.
type LimitError struct {
	Limit, Least int
}

func (e LimitError) Error() string {
	return fmt.Sprintf("a limit of %d is too small; the least that works is %d", e.Limit, e.Least)
}

// Fit returns at most limit prefixes that cover s and the fewest other
// addresses; where there is a choice, the lower ones. A set that fits already
// stays as it is. Above 10,000 prefixes of one family, the result may cover
// 0.1% more than the best. The only error is a [LimitError].
//
// Each family gets half of limit. It gets more if the other leaves some unused, or if
// it cannot fit into less.
func (s Set) Fit(limit int, options FitOptions) (Set, error) {
	if s.Len() <= limit {
		return s, nil
	}
	avoid := options.Avoid.Subtract(s)
	v4, v6 := newFitter(s.IPv4(), avoid, options.WidestIPv4), newFitter(s.IPv6(), avoid, options.WidestIPv6)
	least4, least6 := v4.least(), v6.least()
	if least4+least6 > limit {
		return Set{}, LimitError{limit, least4 + least6}
	}
	share6 := min(max(limit/2, least6), limit-least4)
	fit6 := v6.fit(share6)
	fit4 := v4.fit(limit - len(fit6))
	if limit-len(fit4) > share6 {
		fit6 = v6.fit(limit - len(fit4))
	}
	return fromSorted(append(fit4[:len(fit4):len(fit4)], fit6...)), nil
}
