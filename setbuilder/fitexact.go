package setbuilder

import (
	"net/netip"
	"slices"
	"sort"
)

// A cut's regret is how much more it costs, at the price, than the cheapest cut
// of the same node. Regrets add up from the leaves to the root. So if the best
// fit is within some slack of the lower bound, no part of it has more regret than
// that, and a tree knapsack that drops all such parts still finds it.

// option is the best way to spend that many lines below a node.
type option struct {
	lines, lowLines int32 // lowLines is 0 for the node itself
}

// choices are the options of a node, sorted by their number of lines.
type choices struct {
	options   []option
	low, high *choices
}

// whole is the only choice for a node that is not split.
var whole = &choices{options: []option{{lines: 1}}}

// knapsack is one run of the dynamic programme.
type knapsack struct {
	*fitter
	limit int32
	price amount
}

// best returns the exact fit. Any price will do; a good one makes it fast.
func (f *fitter) best(limit int, price amount) []netip.Prefix {
	k := knapsack{f, int32(limit), price}
	// An unused line counts as regret too. The cheapest cut has only those.
	enough := price.times(limit - f.linesAt(price))
	for slack := price.shifted(4).plus(amount{low: 1}); ; slack = slack.times(4) {
		if enough.less(slack) {
			slack = enough
		}
		found, regrets := k.solve(f.root, slack)
		var lines int32
		for i, o := range slices.Backward(found.options) {
			if gap := regrets[i].plus(price.times(limit - int(o.lines))); !enough.less(gap) {
				lines, enough = o.lines, gap
			}
		}
		if lines > 0 && !slack.less(enough) {
			return f.appendChosen(nil, f.root, found, lines)
		}
	}
}

// solve returns the options of an evaluated node whose regret is within slack.
func (k knapsack) solve(c *cut, slack amount) (*choices, []amount) {
	own := c.size().plus(k.price).minus(c.total)
	// A second line costs its price, and saves less than the node's size.
	if c.isLeaf() || c.allowed && c.size().plus(slack).less(k.price) {
		return whole, []amount{own}
	}
	low, high := k.evaluatedChildren(c, k.price)
	splitting := low.total.plus(high.total).minus(c.total)
	if slack.less(splitting) {
		return whole, []amount{own}
	}
	found := &choices{}
	var regrets, lowRegrets, highRegrets []amount
	if c.allowed && !slack.less(own) {
		found.options, regrets = []option{{lines: 1}}, []amount{own}
	}
	slack = slack.minus(splitting)
	found.low, lowRegrets = k.solve(low, slack)
	found.high, highRegrets = k.solve(high, slack)
	for _, sum := range k.combine(found, lowRegrets, highRegrets, slack) {
		if sum.lowLines == 0 {
			continue
		}
		// More lines that cover no fewer addresses are of no use.
		regret, last := sum.regret.plus(splitting), len(regrets)-1
		if last < 0 || regret.less(regrets[last].plus(k.price.times(int(sum.lines-found.options[last].lines)))) {
			found.options, regrets = append(found.options, sum.option), append(regrets, regret)
		}
	}
	if len(regrets) == 1 && found.options[0].lines == 1 {
		found = whole
	}
	return found, regrets
}

type combination struct {
	option
	regret amount
}

// combine gives the best pair of the children's options for each number of
// lines. On a tie the low child gets the fewer, and so is the one to widen.
func (k knapsack) combine(c *choices, lowRegrets, highRegrets []amount, slack amount) []combination {
	lows, highs := c.low.options, c.high.options
	if len(lows) == 0 || len(highs) == 0 {
		return nil
	}
	fewest := lows[0].lines + highs[0].lines
	most := min(lows[len(lows)-1].lines+highs[len(highs)-1].lines, k.limit)
	sums := make([]combination, max(0, most-fewest+1))
	for i := range sums {
		sums[i].regret = slack.plus(amount{low: 1})
	}
	for i, low := range lows {
		lowRegret := lowRegrets[i]
		for j, high := range highs {
			lines := low.lines + high.lines
			if lines > most {
				break
			}
			if regret, sum := lowRegret.plus(highRegrets[j]), &sums[lines-fewest]; regret.less(sum.regret) {
				*sum = combination{option{lines, low.lines}, regret}
			}
		}
	}
	return sums
}

func (f *fitter) appendChosen(dst []netip.Prefix, c *cut, found *choices, lines int32) []netip.Prefix {
	if lines == 1 {
		return append(dst, f.prefixOf(c))
	}
	o := found.options[sort.Search(len(found.options), func(i int) bool { return found.options[i].lines >= lines })]
	dst = f.appendChosen(dst, &c.children[0], found.low, o.lowLines)
	return f.appendChosen(dst, &c.children[1], found.high, lines-o.lowLines)
}
