package listfile

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

func isJSON(text string) bool {
	inside := strings.TrimLeft(text[1:], " \t\n")
	return text[0] == '{' && (inside == "" || hasPrefix(inside, `"`, "'", "}")) ||
		text[0] == '[' && (inside == "" || hasPrefix(inside, `"`, "'", "{", "[", "]"))
}

// jsonWalk finds the entries in a document of any shape, so that it reads the
// feeds of providers that it has never heard of.
type jsonWalk struct {
	*reader
	tokens *jsontext.Decoder
	start  int // the offset of the decoder's input in the text

	singBox                 bool // the document is one sing-box rule
	sawScalar, sawEmptyList bool
}

func (r *reader) walkJSON(start, end int) *jsonWalk {
	input := strings.NewReader(r.text[start:end])
	return &jsonWalk{reader: r, start: start, tokens: jsontext.NewDecoder(input, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))}
}

// readJSON reads one document, or one a line.
func (r *reader) readJSON(start int) error {
	end := max(start, len(strings.TrimRight(r.text, "\x1a` \t\n")))
	w := r.walkJSON(start, end)
	for strings.TrimLeft(r.text[w.position():end], " \t\n") != "" {
		if err := w.value("", false); err != nil {
			return w.broken(err)
		}
	}
	// A server's error message must not be mistaken for an empty list.
	if r.content.Entries+r.bad+r.unsupportedRules == 0 && w.sawScalar && !w.sawEmptyList {
		r.offset = start
		return r.errorf("the JSON holds no address and no name")
	}
	return nil
}

func (w *jsonWalk) position() int { return w.start + int(w.tokens.InputOffset()) }

func (w *jsonWalk) broken(err error) error {
	w.offset = w.position()
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		w.offset, err = w.start+int(syntax.ByteOffset), syntax.Err
	}
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return w.errorf("the JSON is cut off")
	}
	return w.errorf("the JSON is broken: %w", err)
}

// value reads the next value. key is the name of the member that holds it, directly
// or, if inList is true, in an array.
func (w *jsonWalk) value(key string, inList bool) error {
	if key == "rules" && inList && w.tokens.PeekKind() == '{' {
		return w.singBoxRule()
	}
	token, err := w.tokens.ReadToken()
	if err != nil {
		return err
	}
	switch token.Kind() {
	case '{':
		return w.members()
	case '[':
		w.sawEmptyList = w.sawEmptyList || w.tokens.PeekKind() == ']' && !hasPrefix(key, "error", "message")
		for w.tokens.PeekKind() != ']' {
			if err := w.value(key, true); err != nil {
				return err
			}
		}
		_, err = w.tokens.ReadToken()
		return err
	case '"':
		w.offset = w.position()
		w.skip(w.stringValue(key, inList, trim(token.String())))
	}
	w.sawScalar = true
	return nil
}

func (w *jsonWalk) members() error {
	for {
		token, err := w.tokens.ReadToken()
		if err != nil || token.Kind() == '}' {
			return err
		}
		switch key := strings.ToLower(token.String()); {
		case key == "dns" && w.tokens.PeekKind() == '[':
			err = w.tokens.SkipValue() // a portal's resolvers
		case (key == "external" || key == "replace") && w.tokens.PeekKind() == '{':
			err = w.portalRules()
		default:
			err = w.value(key, false)
		}
		if err != nil {
			return err
		}
	}
}

// stringValue adds a string if it is an entry. An address counts anywhere. A name
// counts only in an array, or under a key such as "domain".
func (w *jsonWalk) stringValue(key string, inList bool, text string) error {
	if text == "" || text[0] == '#' {
		return nil
	}
	switch key {
	case "domain_keyword", "domain_regex":
		return w.unsupported()
	case "domain_suffix":
		return w.addParsed(parseSuffix(text))
	case "ip_cidr", "ip_prefix", "ipv6_prefix", "ipv4prefix", "ipv6prefix", "cidr", "cidr4", "cidr6", "ip4", "ip6":
		return w.addParsed(parseAddresses(text))
	case "domain":
		if w.singBox {
			return w.addParsed(parseFullName(text))
		}
		return w.addParsed(parseEntry(text))
	case "", "hostname", "domains":
		return w.addParsed(parseEntry(text))
	case "start", "end", "first", "last", "from", "to", "start_ip", "end_ip", "startaddress", "endaddress", "mask", "netmask", "gateway":
		if isAddressShaped(text) {
			return w.unsupported()
		}
	}
	if isAddressShaped(text) {
		return w.addParsed(parseAddresses(text))
	}
	if inList && !strings.Contains(text, "/") {
		if e, err := parseName(text); err == nil {
			w.add(e)
		}
	}
	return nil
}

// portalRules skips the "external" or "replace" field of a catalog's portal.
func (w *jsonWalk) portalRules() error {
	w.offset = w.position()
	rules, err := w.tokens.ReadValue()
	if bytes.ContainsRune(rules, '/') {
		return w.unsupported()
	}
	return err
}
