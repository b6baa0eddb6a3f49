package listfile

import (
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// singBoxRule reads a rule that only names hosts. A rule that is inverted, or has a
// further condition such as a port, is not the same as its entries, so it is not used.
func (w *jsonWalk) singBoxRule() error {
	raw, err := w.tokens.ReadValue()
	if err != nil {
		return err
	}
	end := w.position()
	w.offset = end - len(raw)
	var fields map[string]jsontext.Value
	if err := json.Unmarshal(raw, &fields, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)); err != nil {
		return err
	}
	for key, value := range fields {
		switch key {
		case "domain", "domain_suffix", "ip_cidr", "domain_keyword", "domain_regex", "type":
		default:
			if text := string(value); text != "false" && text != "[]" && text != "null" {
				return w.unsupported()
			}
		}
	}
	rule := w.walkJSON(w.offset, end)
	rule.singBox = true
	err = rule.value("", false)
	w.sawEmptyList = w.sawEmptyList || rule.sawEmptyList
	return err
}
