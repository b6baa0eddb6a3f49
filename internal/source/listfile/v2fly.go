package listfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/source/collect"
)

// taggedRule is a rule with attributes, which an include may filter by.
type taggedRule struct {
	rule       domain.Rule
	attributes string // sorted, with spaces between them
}

func isV2fly(text string) bool {
	return strings.Contains(text, ":") && anyLineStarts(text, "include:", "full:", "regexp:", "keyword:")
}

// v2flyLine reads the syntax of v2fly's domain-list-community, other than plain names.
func (r *reader) v2flyLine(line string) (known bool, err error) {
	if hasPrefix(line, "regexp:", "keyword:") {
		return true, r.unsupported()
	}
	name, rest := cutWord(cutComment(line))
	if hasPrefix(name, "include:") {
		return true, r.includeLine(name[len("include:"):] + " " + rest)
	}
	if !hasPrefix(rest, "@", "&") {
		return false, nil
	}
	if consistsOf(name, letters+digits+"-") {
		name = "." + name
	}
	attributes, err := parseAttributes(rest)
	if err != nil {
		return true, err
	}
	e, err := parseEntry(name)
	if err != nil || len(attributes) == 0 || !e.isName() || e.negated {
		return true, r.addParsed(e, err)
	}
	r.addTagged(taggedRule{rule: e.rule, attributes: strings.Join(attributes, " ")})
	return true, nil
}

func (r *reader) addTagged(t taggedRule) {
	if !r.wanted {
		r.passedOver++
		return
	}
	if r.tagged[t] {
		return
	}
	if r.tagged == nil {
		r.tagged = map[taggedRule]bool{}
	}
	r.spend(2*collect.NameCost + len(t.rule.Name) + len(t.attributes))
	t.rule.Name, t.attributes = strings.Clone(t.rule.Name), strings.Clone(t.attributes)
	r.tagged[t] = true
}

func (r *reader) includeLine(text string) error {
	name, rest := cutWord(trim(text))
	if name == "" {
		return errors.New("the include names no list")
	}
	filter, err := parseAttributes(rest)
	if err != nil {
		return err
	}
	if len(r.includes) == maxIncludes {
		r.fatal = errManyIncludes
	}
	r.spend(len(text))
	// The filter is cloned too, or it would keep the whole block of text in memory.
	r.includes = append(r.includes, include{name: strings.Clone(name), filter: strings.Fields(strings.Clone(strings.Join(filter, " "))), line: r.line})
	return nil
}

// parseAttributes returns the "@" attributes, sorted. It ignores "&list", which also
// adds a rule to another list.
func parseAttributes(text string) (attributes []string, err error) {
	for word := range strings.FieldsSeq(strings.ToLower(text)) {
		if len(word) < 2 || word[0] != '@' && word[0] != '&' {
			return nil, fmt.Errorf("%.80q is not an attribute, such as @ads", word)
		}
		if word[0] == '@' {
			attributes = append(attributes, word[1:])
		}
	}
	slices.Sort(attributes)
	return slices.Compact(attributes), nil
}
