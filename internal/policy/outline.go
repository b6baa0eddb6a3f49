package policy

import (
	"cmp"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/match/domain"
)

// maxParent is the length of the longest name that can have another below it.
const maxParent = 251

// Outline is a list's names as a format can write them.
type Outline struct {
	// Domains cover all the names. They are sorted, with one rule for a name, and
	// they cover the Exceptions too.
	Domains []domain.Rule
	// Exceptions are the names at which Domains begin to cover too much, sorted.
	Exceptions []string
	// Layers give the names exactly, and are nil if Domains do. The first layer
	// adds names, the second takes some of those away, the third gives some of
	// those back, and so on. Each is sorted.
	Layers [][]Branch
}

// Branch stands for a name, for all the names below it, or for both.
type Branch struct {
	Name        string
	Self, Below bool
}

// Outline asks [Names.Has] about each name that has a rule, since the answer can
// change nowhere else. It takes time in proportion to the number of rules.
func (n *Names) Outline() (o Outline) {
	var stated []domain.Rule
	for _, patterns := range n.patterns {
		stated = append(stated, patterns.Domains...)
	}
	for _, rule := range stated {
		if self, below := n.hasAt(rule.Name); self || below && !rule.Full {
			o.Domains = append(o.Domains, domain.Rule{Name: rule.Name, Full: rule.Full || !below})
		}
	}
	layers := n.layers()
	for depth, layer := range layers {
		for _, branch := range layer {
			adds := depth%2 == 0
			if adds {
				o.Domains = append(o.Domains, domain.Rule{Name: branch.Name, Full: !branch.Below})
			}
			if !adds || !branch.Self {
				o.Exceptions = append(o.Exceptions, branch.Name)
			}
		}
	}
	slices.SortFunc(o.Domains, domain.Rule.Compare)
	o.Domains = slices.CompactFunc(o.Domains, func(a, b domain.Rule) bool { return a.Name == b.Name })
	if len(o.Exceptions) > 0 {
		slices.Sort(o.Exceptions)
		o.Layers = layers
	}
	return o
}

func (n *Names) layers() (layers [][]Branch) {
	// A subtracted list may be long, and matters only where a member has names.
	members := &Names{matcher: n.matcher, owners: n.owners, patterns: n.patterns}
	var names []string
	for _, other := range n.subtracted {
		names = other.appendRuleNames(names)
	}
	names = members.appendRuleNames(slices.DeleteFunc(names, func(name string) bool {
		self, below := members.hasAt(name)
		return !self && !below
	}))
	// By length, a name comes after all that it lies under.
	slices.SortFunc(names, func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) })
	depthBelow := map[string]int{} // the number of layers that cover what is below a branch
	for _, name := range slices.Compact(names) {
		depth := 0
		for above, more := name, true; more && depth == 0; {
			_, above, more = strings.Cut(above, ".")
			depth = depthBelow[above]
		}
		inherited := depth%2 == 1
		self, below := n.hasAt(name)
		if self == inherited && below == inherited {
			continue
		}
		if depth == len(layers) {
			layers = append(layers, nil)
		}
		layers[depth] = append(layers[depth], Branch{name, self != inherited, below != inherited})
		if below != inherited {
			depthBelow[name] = depth + 1
		}
	}
	for _, layer := range layers {
		slices.SortFunc(layer, func(a, b Branch) int { return cmp.Compare(a.Name, b.Name) })
	}
	return layers
}

// hasAt reports whether the list has name, and whether it has those names below
// it that have no rule of their own.
func (n *Names) hasAt(name string) (self, below bool) {
	self = n.Has(name)
	if len(name) > maxParent {
		return self, self
	}
	return self, n.Has("*." + name) // no rule has a star
}

func (n *Names) appendRuleNames(dst []string) []string {
	for _, patterns := range n.patterns {
		for _, rules := range [...][]domain.Rule{patterns.Domains, patterns.Except} {
			for _, rule := range rules {
				dst = append(dst, rule.Name)
			}
		}
	}
	for _, other := range n.subtracted {
		dst = other.appendRuleNames(dst)
	}
	return dst
}
