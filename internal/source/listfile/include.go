package listfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/sys/textfile"
)

const (
	maxDepth    = 16
	maxIncludes = 10_000
)

var errManyIncludes = fmt.Errorf("there are more includes than the limit of %d", maxIncludes)

type include struct {
	name   string
	filter []string // attributes that a rule must have or, after "-", must lack
	line   int
	list   *reader
}

func (inc include) passes(attributes []string) bool {
	return !slices.ContainsFunc(inc.filter, func(term string) bool {
		attribute, banned := strings.CutPrefix(term, "-")
		return slices.Contains(attributes, attribute) == banned
	})
}

// loadIncludes returns root and every list that it reaches, each read once.
func loadIncludes(root *reader, fetch Includer) ([]*reader, error) {
	lists, byLocation := []*reader{root}, map[string]*reader{root.location: root}
	fetches, size := 0, root.size
	for i := 0; i < len(lists); i++ {
		from, byName := lists[i], map[string]*reader{}
		for j := range from.includes {
			inc := &from.includes[j]
			inc.list = byName[inc.name]
			if inc.list != nil {
				continue
			}
			from.line = inc.line
			if fetch == nil {
				return nil, from.errorf("cannot include %.80q: this list has no place to include from", inc.name)
			}
			fetches++
			if fetches > maxIncludes {
				return nil, from.errorf("%w", errManyIncludes)
			}
			location, input, err := fetch(from.location, inc.name)
			inc.list = byLocation[location]
			if err == nil && inc.list == nil {
				if from.depth == maxDepth {
					return nil, from.errorf("includes go deeper than the limit of %d", maxDepth)
				}
				inc.list = newReader(location, root.parts)
				inc.list.depth = from.depth + 1
				lists, byLocation[location] = append(lists, inc.list), inc.list
				err = inc.list.read(input)
				size += inc.list.size
				err = cmp.Or(err, root.meter.Spend(inc.list.entries.Cost()+inc.list.meter.Spent()))
				if size > textfile.MaxSize {
					err = textfile.ErrTooLarge
				}
			}
			if err != nil {
				return nil, from.errorf("cannot include %.80q: %w", inc.name, err)
			}
			byName[inc.name] = inc.list
		}
	}
	return lists, nil
}

// mergeIncludes adds to r the entries that pass the filters of its includes. Rules
// with the same attributes pass the same filters, so one walk serves them all, however
// many paths lead to a list.
func (r *reader) mergeIncludes(lists []*reader) {
	r.leave()
	for _, list := range r.reach(nil)[1:] {
		r.count += list.count
		r.entries.AddAll(&list.entries)
		for addr := range list.macs {
			r.addMAC(addr)
		}
	}
	for attributes, rules := range groupByFilteredAttributes(lists) {
		for _, list := range r.reach(strings.Fields(attributes)) {
			for _, rule := range rules[list] {
				r.add(entry{rule: rule})
			}
		}
	}
}

// groupByFilteredAttributes ignores the attributes that no filter asks for.
func groupByFilteredAttributes(lists []*reader) map[string]map[*reader][]domain.Rule {
	filtered := map[string]bool{}
	for _, list := range lists {
		for _, inc := range list.includes {
			for _, term := range inc.filter {
				filtered[strings.TrimPrefix(term, "-")] = true
			}
		}
	}
	groups := map[string]map[*reader][]domain.Rule{}
	for _, list := range lists {
		for t := range list.tagged {
			key := strings.Join(slices.DeleteFunc(strings.Fields(t.attributes), func(a string) bool { return !filtered[a] }), " ")
			if groups[key] == nil {
				groups[key] = map[*reader][]domain.Rule{}
			}
			groups[key][list] = append(groups[key][list], t.rule)
		}
	}
	return groups
}

// reach returns r, and then each list from which rules with these attributes pass the
// filters on the way to r.
func (r *reader) reach(attributes []string) []*reader {
	reached, seen := []*reader{r}, map[*reader]bool{r: true}
	for i := 0; i < len(reached); i++ {
		for _, inc := range reached[i].includes {
			if !seen[inc.list] && inc.passes(attributes) {
				reached, seen[inc.list] = append(reached, inc.list), true
			}
		}
	}
	return reached
}
