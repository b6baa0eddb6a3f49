package shaping

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/setbuilder"
)

// HasLimit reports whether the list has a limit.
func (l *List) HasLimit() bool { return l.query.HasLimit() }

// fitOptions keep a widened line off all that the list must not cover.
func (l *List) fitOptions() setbuilder.FitOptions {
	if !l.HasLimit() {
		return setbuilder.FitOptions{}
	}
	return setbuilder.FitOptions{Avoid: setbuilder.Union(l.removed(), l.policy.Withheld), WidestIPv4: l.query.Widest.IPv4, WidestIPv6: l.query.Widest.IPv6}
}

// fitter is [setbuilder.Set.Fit] or [checkFit].
type fitter func(set setbuilder.Set, limit int, options setbuilder.FitOptions) (setbuilder.Set, error)

// fitInto applies each family's limit, and then the total. With an error it
// returns the set unfitted.
func fitInto(set setbuilder.Set, limit corefile.Limit, options setbuilder.FitOptions, fit fitter) (_ setbuilder.Set, err error) {
	fitted := set
	if limit.IPv4+limit.IPv6 > 0 {
		v4, v6 := set.IPv4(), set.IPv6()
		if v4, err = fit(v4, cmp.Or(limit.IPv4, v4.Len()), options); err != nil {
			return set, fmt.Errorf("for IPv4, %w", err)
		}
		if v6, err = fit(v6, cmp.Or(limit.IPv6, v6.Len()), options); err != nil {
			return set, fmt.Errorf("for IPv6, %w", err)
		}
		fitted = setbuilder.Union(v4, v6)
	}
	if fitted, err = fit(fitted, cmp.Or(limit.Total, fitted.Len()), options); err != nil {
		return set, err
	}
	return fitted, nil
}

// checkFit fails where Fit would, but does not search for the best lines. A
// limit of 0 makes Fit stop as soon as it knows the least number that works.
func checkFit(set setbuilder.Set, limit int, options setbuilder.FitOptions) (setbuilder.Set, error) {
	_, err := set.Fit(0, options)
	if needs, _ := errors.AsType[setbuilder.LimitError](err); needs.Least > limit {
		return set, setbuilder.LimitError{Limit: limit, Least: needs.Least}
	}
	return set, nil
}

// IsImpossible reports whether err says that a limit is too small.
func IsImpossible(err error) bool {
	_, is := errors.AsType[setbuilder.LimitError](err)
	return is
}

// CheckLimits reports a list whose limit is too small even before anything is learned.
func CheckLimits(p *policy.Policy) error {
	// Only an engine can say what a portal routes. This one has learned nothing.
	stated := sync.OnceValue(func() *engine.Snapshot { return engine.New(p, time.Now).Snapshot() })
	for _, block := range p.Config.Lists {
		if block.HasLimit() {
			l, _ := Select(stated(), Query{List: block.Name.Text}) // the policy has every block's list
			if _, err := fitInto(l.prefixes(l.Members, CIDR), block.Limit, l.fitOptions(), checkFit); err != nil {
				return block.Name.Errorf("for %q, %w", block.Name.Text, err)
			}
		}
	}
	return nil
}
