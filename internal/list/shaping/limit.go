package shaping

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/setbuilder"
)

// Fit returns the list's prefixes of one kind, within its limit. Its error
// holds a [setbuilder.LimitError].
func (l *List) Fit(data Data) (setbuilder.Set, error) {
	if fitted, done := l.fitted[data]; done {
		return fitted, nil
	}
	whole := l.prefixes(l.Members, data)
	fitted, err := fitInto(whole, l.query.Limit, l.fitOptions())
	if err != nil {
		return whole, err
	}
	if l.fitted == nil {
		l.fitted = map[Data]setbuilder.Set{}
	}
	l.fitted[data] = fitted
	return fitted, nil
}

// HasLimit reports whether the list has a limit.
func (l *List) HasLimit() bool { return l.query.Limit != corefile.Limit{} }

func (l *List) fitOptions() setbuilder.FitOptions {
	if !l.HasLimit() {
		return setbuilder.FitOptions{}
	}
	return setbuilder.FitOptions{
		Avoid: setbuilder.Union(l.removed().all, l.policy.Withheld), WidestIPv4: l.query.Widest.IPv4, WidestIPv6: l.query.Widest.IPv6,
	}
}

func fitInto(set setbuilder.Set, limit corefile.Limit, options setbuilder.FitOptions) (_ setbuilder.Set, err error) {
	if limit.IPv4+limit.IPv6 > 0 {
		v4, v6 := set.IPv4(), set.IPv6()
		if v4, err = v4.Fit(cmp.Or(limit.IPv4, v4.Len()), options); err != nil {
			return set, fmt.Errorf("for IPv4, %w", err)
		}
		if v6, err = v6.Fit(cmp.Or(limit.IPv6, v6.Len()), options); err != nil {
			return set, fmt.Errorf("for IPv6, %w", err)
		}
		set = setbuilder.Union(v4, v6)
	}
	return set.Fit(cmp.Or(limit.Total, set.Len()), options)
}

// IsImpossible reports whether err says that a limit is too small.
func IsImpossible(err error) bool {
	_, is := errors.AsType[setbuilder.LimitError](err)
	return is
}

// CheckLimits reports a list that cannot hold even what the policy states.
func CheckLimits(p *policy.Policy) error {
	hasLimit := func(block corefile.List) bool { return block.Limit != corefile.Limit{} }
	if !slices.ContainsFunc(p.Config.Lists, hasLimit) {
		return nil
	}
	snapshot := engine.New(p, time.Now).Snapshot()
	for _, block := range p.Config.Lists {
		if list, err := Select(snapshot, Query{List: block.Name.Text}); err == nil && hasLimit(block) {
			if _, err := list.Fit(CIDR); err != nil {
				return block.Name.Errorf("for %q, %w", block.Name.Text, err)
			}
		}
	}
	return nil
}
