package listfile

import (
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// singBoxRule reads a rule that only names hosts. One that is inverted, or
// narrowed to a port, say, means something else than its entries.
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
				return w.leave()
			}
		}
	}
	rule := w.walkJSON(w.offset, end)
	rule.singBox = true
	err = rule.value("", false)
	w.sawEmptyList = w.sawEmptyList || rule.sawEmptyList
	return err
}
