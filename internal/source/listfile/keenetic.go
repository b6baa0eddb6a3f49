package listfile

import (
	"slices"
	"strings"
)

func isKeeneticConfig(head []line) bool {
	return anyHasPrefix(head, "! $$$ ", "object-group fqdn ", "dns-proxy route ", "route object-group ")
}

// keeneticExits returns the interfaces through which each group of names is routed. These
// lines come after the groups, so they take a pass of their own.
func (r *reader) keeneticExits() (map[string][]string, error) {
	exits := map[string][]string{}
	var last string // the group of the route on the line before
	err := r.readLines(func(line string) error {
		words, before := strings.Fields(line), last
		if words[0] == "dns-proxy" {
			words = words[1:]
		}
		last = ""
		switch {
		case len(words) > 3 && words[0] == "route" && words[1] == "object-group":
			r.spend(len(line) + 64)
			last = strings.Clone(words[2])
			exits[last] = append(exits[last], strings.Clone(routeTarget(words[3:])))
		case before != "" && slices.Equal(words, []string{"route", "disable"}):
			exits[before] = exits[before][:len(exits[before])-1]
		}
		return nil
	})
	for group, names := range exits {
		slices.Sort(names)
		exits[group] = append([]string{group}, slices.Compact(names)...)
	}
	return exits, err
}

// readKeeneticConfig reads the static routes, and the groups of names.
func (r *reader) readKeeneticConfig() error {
	partsOf, err := r.keeneticExits()
	if err != nil {
		return err
	}
	r.isConfig = true
	var name string
	group := r.ruleTrial()
	endGroup := func() {
		// What one group excludes, another may include.
		if len(group.entries.Except) > 0 {
			group.addTree(group.takeNames())
		}
		r.adopt(group)
		name, group = "", r.ruleTrial()
	}
	defer endGroup()
	return r.readLines(func(line string) error {
		words := strings.Fields(line)
		if len(words) >= 3 && words[0] == "object-group" && words[1] == "fqdn" {
			if words[2] != name {
				endGroup()
			}
			name, words = words[2], words[3:]
		}
		switch {
		case len(words) == 0, words[0] == "description":
		case name != "" && len(words) == 2 && (words[0] == "include" || words[0] == "exclude"):
			parts := partsOf[name]
			if parts == nil {
				parts = []string{name}
			}
			if r.enter(parts...) {
				e, err := parseListed(words[1])
				e.negated = words[0] == "exclude"
				return group.addParsed(e, err)
			}
		case len(words) > 2 && (words[0] == "ip" || words[0] == "ipv6") && words[1] == "route":
			return r.staticRoute(line, words[2:])
		case words[0] == "!":
			endGroup()
		}
		return nil
	})
}
