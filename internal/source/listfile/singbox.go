package listfile

import (
	"errors"

	"github.com/go-json-experiment/json/jsontext"
)

// boxRule is one rule of a sing-box rule-set, in JSON or binary form.
type boxRule struct {
	*reader     // a trial, with the rule's entries
	inverted    bool
	conditional bool // it has a condition that a list cannot express, such as a port
}

// maxRuleDepth bounds the nesting of logical rules.
const maxRuleDepth = 16

var errDeepRule = errors.New("its rules are nested deeper than the limit of 16")

// logicalRule gathers the rules inside a logical one. "A or B" is a union, and
// "A and not B" gives names with exceptions.
type logicalRule struct {
	boxRule
	plain, exceptions int
}

func (l *logicalRule) add(rule boxRule) {
	l.conditional = l.conditional || rule.conditional
	all := &rule.entries
	if rule.inverted {
		l.exceptions++
		l.conditional = l.conditional || rule.unsupportedRules > 0 || all.Hosts.Len()+len(all.Prefixes) > 0
		all.Domains, all.Except = all.Except, all.Domains
	} else {
		l.plain++
	}
	l.adopt(rule.reader)
}

func (l *logicalRule) finish(and bool) boxRule {
	l.conditional = l.conditional || and && l.plain != 1 || !and && l.exceptions > 0
	return l.boxRule
}

// addBoxRule takes a rule that only names hosts. Any other is not the same as its
// entries, so it is not used.
func (r *reader) addBoxRule(rule boxRule, line int) {
	if rule.inverted || rule.conditional {
		r.unsupportedAt(line)
	} else {
		r.adopt(rule.reader)
	}
}

func (w *jsonWalk) singBoxRule() error {
	start := w.tokens.line()
	rule, err := w.boxRule(0)
	if err == nil {
		w.addBoxRule(rule, start)
	}
	return err
}

func (w *jsonWalk) boxRule(depth int) (boxRule, error) {
	rule := logicalRule{boxRule: boxRule{reader: w.trial()}}
	if depth > maxRuleDepth {
		return rule.boxRule, errDeepRule
	}
	if _, err := w.tokens.ReadToken(); err != nil {
		return rule.boxRule, err
	}
	fields, and := &jsonWalk{reader: rule.reader, tokens: w.tokens, singBox: true}, false
	err := w.eachMember(func(key string) error {
		switch key {
		case "domain", "domain_suffix", "ip_cidr", "domain_keyword", "domain_regex":
			return fields.value(key, false)
		case "rules":
			if w.tokens.PeekKind() == '[' {
				return w.innerRules(&rule, depth)
			}
		}
		isSet, err := w.tokens.skipValue(func(token jsontext.Token) bool { return key != "mode" || token.String() == "and" })
		switch key {
		case "type":
		case "mode":
			and = isSet
		case "invert":
			rule.inverted = isSet
		default:
			rule.conditional = rule.conditional || isSet
		}
		return err
	})
	w.sawEmptyList = w.sawEmptyList || fields.sawEmptyList
	return rule.finish(and), err
}

func (w *jsonWalk) innerRules(outer *logicalRule, depth int) error {
	_, err := w.tokens.ReadToken()
	for err == nil && w.tokens.PeekKind() == '{' {
		var rule boxRule
		rule, err = w.boxRule(depth + 1)
		outer.add(rule)
	}
	for err == nil && w.tokens.PeekKind() != ']' {
		outer.conditional, err = true, w.tokens.SkipValue()
	}
	if err == nil {
		_, err = w.tokens.ReadToken()
	}
	return err
}
