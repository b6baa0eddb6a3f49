package listfile

import (
	"cmp"
	"errors"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// boxRule is one rule of a sing-box rule-set, in JSON or binary form.
type boxRule struct {
	*reader     // a trial, with the rule's entries
	inverted    bool
	conditional bool // it has a condition that a list cannot express, such as a port

	// Only a rule of a whole configuration has these.
	outbound, action string
	disabled         bool
}

// maxRuleDepth bounds the nesting of logical rules.
const maxRuleDepth = 16

var errDeepRule = errors.New("its rules are nested deeper than the limit of 16")

// logicalRule gathers the rules inside a logical one. "A or B" is a union, and
// "A and not B" gives names with exceptions.
type logicalRule struct {
	boxRule
	plain      int
	exceptions *reader // the union of the inverted rules, if there is one
}

func (l *logicalRule) add(rule boxRule) {
	l.conditional = l.conditional || rule.conditional
	if !rule.inverted {
		l.plain++
		l.adopt(rule.reader)
		return
	}
	l.conditional = l.conditional || rule.unsupportedRules > 0 || rule.entries.Hosts.Len()+len(rule.entries.Prefixes) > 0
	if l.exceptions == nil {
		l.exceptions = l.trial()
	}
	l.exceptions.adopt(rule.reader)
	l.fatal = cmp.Or(l.fatal, l.exceptions.failure())
}

func (l *logicalRule) finish(and bool) boxRule {
	l.conditional = l.conditional || and && l.plain != 1 || !and && l.exceptions != nil
	if l.exceptions != nil && !l.conditional {
		l.addTree(l.takeNames().without(l.exceptions.takeNames()))
		l.adopt(l.exceptions)
	}
	return l.boxRule
}

// parseBoxSuffix reads a suffix, which with a dot before it leaves out the name itself.
func parseBoxSuffix(text string) (entry, error) {
	if strings.HasPrefix(text, ".") {
		return parseSubdomains(text)
	}
	return parseSuffix(text)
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
	rule.wanted = rule.wanted || w.proxy != nil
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
		case "outbound", "outboundtag", "balancertag":
			if w.proxy == nil && w.tokens.StackDepth() == 3 { // the rules are those of the document itself
				return &proxyConfig{v2ray: key != "outbound"}
			}
		}
		var text string
		isSet, err := w.tokens.skipValue(func(token jsontext.Token) bool {
			text = token.String()
			return true
		})
		if w.proxy != nil && rule.routingField(key, text) {
			return err
		}
		switch key {
		case "type":
		case "mode":
			and = text == "and"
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

// routingField reads a member that only a rule of a whole configuration has.
func (rule *boxRule) routingField(key, text string) (known bool) {
	switch key {
	case "outbound":
		rule.outbound = text
	case "action":
		rule.action = text
	case "method", "no_drop":
	case "rule_set", "geosite", "geoip", "ip_is_private": // these add to the rule's names
		if text != "" {
			_ = rule.unsupported()
		}
	default:
		return false
	}
	return true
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
