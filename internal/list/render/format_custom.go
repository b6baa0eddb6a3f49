package render

import (
	"errors"
	"regexp"
	"strconv"

	"github.com/portalset/portalset/internal/list/shaping"
)

var customFormat = Format{Data: everyKind, check: checkCustom, write: func(dst []byte, r Request) []byte {
	template, written, before := parseCustom(r.Template), newSeenTexts(countEntries(r.List.Members, r.Data)), ""
	var line []byte
	for _, m := range r.List.Members {
		parts := template.forMember(m)
		for e := range r.each(m.Entries(r.Data)) {
			line = parts.appendLine(line[:0], e)
			if written.add(line) {
				r.Tally.add(1)
				dst, before = append(append(r.spill(dst), before...), line...), "\n"
			}
		}
	}
	return dst
}}

func countEntries(members []shaping.Member, data shaping.Data) (count int) {
	for _, m := range members {
		count += m.Entries(data).Len()
	}
	return count
}

func checkCustom(r Request) error {
	if r.Template == "" {
		return errors.New("the format custom needs a template, such as template={data}")
	}
	template := parseCustom(r.Template)
	return checkRepeatedText(r, func(m shaping.Member, entries shaping.Entries) (width int) {
		widestValue := len("ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff/128")
		if r.Data == shaping.IP4 || r.Data == shaping.CIDR4 {
			widestValue = len("255.255.255.255/32")
		}
		for _, rule := range entries.Domains {
			widestValue = max(widestValue, len(rule.Name))
		}
		for _, part := range template.forMember(m) {
			if part.isPlaceholder {
				width += widestValue
			} else {
				width += len(part.text)
			}
		}
		return width
	})
}

// customTemplate is a template split into text and placeholders. It is split before
// anything is filled in, so a value that looks like a placeholder stays as it is.
type customTemplate []customPart

type customPart struct {
	text          string
	isPlaceholder bool
}

var customPlaceholder = regexp.MustCompile(`\{(group|site|data|shortdata|shortmask|mask)\}`)

func parseCustom(text string) (parts customTemplate) {
	done := 0
	for _, at := range customPlaceholder.FindAllStringIndex(text, -1) {
		parts = append(parts, customPart{text: text[done:at[0]]}, customPart{text: text[at[0]:at[1]], isPlaceholder: true})
		done = at[1]
	}
	return append(parts, customPart{text: text[done:]})
}

// forMember fills in the placeholders that are the same for all of a member's entries.
func (t customTemplate) forMember(m shaping.Member) customTemplate {
	names := map[string]string{"{group}": withoutLineBreaks(m.Group), "{site}": withoutLineBreaks(m.Name)}
	parts := make(customTemplate, len(t))
	for i, part := range t {
		if name, found := names[part.text]; found {
			part = customPart{text: name}
		}
		parts[i] = part
	}
	return parts
}

func (t customTemplate) appendLine(dst []byte, e shaping.Entry) []byte {
	for _, part := range t {
		isForAddress := part.isPlaceholder && e.Prefix.IsValid()
		switch {
		case part.isPlaceholder && part.text == "{data}":
			dst = e.AppendTo(dst)
		case isForAddress && part.text == "{shortdata}" && !e.IsHost:
			dst = e.Prefix.Addr().AppendTo(dst)
		case isForAddress && part.text == "{shortmask}":
			dst = strconv.AppendInt(dst, int64(e.Prefix.Bits()), 10)
		case isForAddress && part.text == "{mask}":
			dst = appendNetmask(dst, e.Prefix)
		default:
			dst = append(dst, part.text...)
		}
	}
	return dst
}
