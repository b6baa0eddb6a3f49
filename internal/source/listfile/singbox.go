package listfile

import "github.com/go-json-experiment/json/jsontext"

// singBoxRule reads a rule that only names hosts. A rule that is inverted, or has a
// further condition such as a port, is not the same as its entries, so it is not used.
func (w *jsonWalk) singBoxRule() error {
	if _, err := w.tokens.ReadToken(); err != nil {
		return err
	}
	start, plain := w.tokens.line(), true
	rule := &jsonWalk{reader: w.trial(), tokens: w.tokens, singBox: true}
	err := w.eachMember(func(key string) error {
		switch key {
		case "domain", "domain_suffix", "ip_cidr", "domain_keyword", "domain_regex", "type":
			return rule.value(key, false)
		}
		isSet, err := w.tokens.skipValue(func(jsontext.Token) bool { return true })
		plain = plain && !isSet
		return err
	})
	if err != nil {
		return err
	}
	if !plain {
		w.unsupportedAt(start)
		return nil
	}
	w.sawEmptyList = w.sawEmptyList || rule.sawEmptyList
	w.adopt(rule.reader)
	return nil
}
