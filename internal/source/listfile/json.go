package listfile

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/portalset/portalset/internal/sys/memory"
	"github.com/portalset/portalset/internal/sys/textfile"
)

func isJSON(head []line) bool {
	text := head[0].text
	if len(head) > 1 {
		text += "\n" + head[1].text
	}
	inside := strings.TrimLeft(text[1:], " \t\n")
	if hasPrefix(text, "/*") {
		return slices.ContainsFunc(head, func(l line) bool { return strings.HasPrefix(l.text, "{") || strings.Contains(l.text, "*/ {") })
	}
	return text[0] == '{' && (inside == "" || hasPrefix(inside, `"`, "'", "}", "//", "/*")) ||
		text[0] == '[' && (inside == "" || hasPrefix(inside, `"`, "'", "{", "[", "]", "// ", "/* "))
}

// jsonWalk finds the entries in a document of any shape, so that it reads the
// feeds of providers that it has never heard of.
type jsonWalk struct {
	*reader
	tokens *jsonStream
	array  jsonArray
	proxy  *proxyConfig // nil unless the document is one

	singBox                 bool // the document is one sing-box rule
	sawScalar, sawEmptyList bool
}

// readJSON reads one document, or one a line, from the first line on. It starts again if
// the text proves to have comments, or to be a proxy's configuration.
func (r *reader) readJSON(first line) error {
	start, comments := first.number, hasPrefix(first.text, "/*")
	w := &jsonWalk{reader: r}
	err := w.walk(start, comments)
	for {
		proxy, isProxy := errors.AsType[*proxyConfig](err)
		if _, isBroken := errors.AsType[*jsontext.SyntacticError](err); isBroken && !comments && !errors.Is(err, io.ErrUnexpectedEOF) {
			proxy, comments = w.proxy, true
		} else if !isProxy || w.proxy != nil {
			break
		}
		r.restart()
		w, r.isConfig = &jsonWalk{reader: r, proxy: proxy}, proxy != nil
		err = w.walk(start, comments)
	}
	if w.tokens == nil {
		return r.fault(err)
	}
	r.json, r.line = nil, w.tokens.line()
	if err := r.stopped(); err != nil {
		return err
	}
	if err != nil {
		return w.broken(err)
	}
	// A server's error message must not be mistaken for an empty list.
	if r.count+r.passedOver+r.bad+r.unsupportedRules == 0 && w.sawScalar && !w.sawEmptyList {
		r.line = start
		return r.errorf("the JSON holds no address and no name")
	}
	return nil
}

func (w *jsonWalk) walk(start int, comments bool) error {
	return w.input.Text(func(decoder *textfile.Decoder) (err error) {
		var text io.Reader = decoder
		if comments {
			text = withoutComments(text)
		}
		w.tokens = newJSONStream(text, start)
		w.json = w.tokens
		for err == nil && !w.tokens.atEnd() {
			if w.proxy != nil {
				err = w.proxyValue(*w.proxy)
			} else {
				err = w.value("", false)
			}
		}
		return err
	})
}

func (w *jsonWalk) broken(err error) error {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		w.line, err = w.tokens.lineAt(syntax.ByteOffset), syntax.Err
	}
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return w.errorf("the JSON is cut off")
	case errors.Is(err, errLongValue):
		return w.errorf("%w", errLongValue)
	case errors.Is(err, errDeepRule):
		return w.errorf("%w", err)
	case memory.IsShort(err):
		return err
	}
	return w.errorf("the JSON is broken: %w", err)
}

// value reads the next value. key is the name of the member that holds it, directly
// or, if inList is true, in an array.
func (w *jsonWalk) value(key string, inList bool) error {
	if key == "rules" && inList && w.tokens.PeekKind() == '{' {
		return w.singBoxRule()
	}
	if (key == "outbounds" || key == "inbounds") && inList && w.tokens.PeekKind() == '{' && w.tokens.StackDepth() <= 3 {
		return &proxyConfig{}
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
		return w.items(key)
	case '"':
		w.skip(w.stringValue(key, inList, trim(token.String())))
	}
	w.sawScalar = true
	return w.stopped()
}

// items reads the rest of an array. A bare top-level domain could be a label, so it
// counts only in an array that has other names.
func (w *jsonWalk) items(key string) error {
	outer := w.array
	defer func() { w.array = outer }()
	w.array = jsonArray{}
	if err := w.eachItem(func() error { return w.value(key, true) }); err != nil {
		return err
	}
	if w.array.hasNames {
		for word := range w.array.topLevel {
			w.skip(w.addParsed(parseSuffix(word)))
		}
	}
	return nil
}

// eachItem calls read for each item of an open array.
func (w *jsonWalk) eachItem(read func() error) error {
	for w.tokens.PeekKind() != ']' {
		if err := read(); err != nil {
			return err
		}
	}
	_, err := w.tokens.ReadToken()
	return err
}

// jsonArray is what the innermost open array has shown so far.
type jsonArray struct {
	hasNames bool
	topLevel map[string]bool
}

func (a *jsonArray) holdTopLevel(word string) {
	if a.topLevel == nil {
		a.topLevel = map[string]bool{}
	}
	a.topLevel[word] = true
}

// eachMember calls read with the key of each member of an open object, in lower case.
func (w *jsonWalk) eachMember(read func(key string) error) error {
	for {
		token, err := w.tokens.ReadToken()
		if err != nil || token.Kind() == '}' {
			return err
		}
		if err := read(strings.ToLower(token.String())); err != nil {
			return err
		}
	}
}

func (w *jsonWalk) members() error {
	var fields objectFields
	err := w.eachMember(func(key string) error {
		if err := w.proxySign(key); err != nil {
			return err
		}
		if isAddressShaped(key) {
			w.skip(w.addParsed(parseAddresses(key)))
		}
		switch kind := w.tokens.PeekKind(); {
		case key == "dns" && kind == '[':
			return w.tokens.SkipValue() // a portal's resolvers
		case (key == "external" || key == "replace") && kind == '{':
			return w.portalRules()
		case kind != '"' && kind != '0':
			return w.value(key, false)
		}
		token, err := w.tokens.ReadToken()
		if err != nil {
			return err
		}
		w.sawScalar = true
		if text := trim(token.String()); !fields.hold(key, text) && token.Kind() == '"' {
			w.skip(w.stringValue(key, false, text))
		}
		return w.stopped()
	})
	if err == nil {
		w.addFields(&fields)
	}
	return err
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
		if w.singBox {
			return w.addParsed(parseBoxSuffix(text))
		}
		return w.addParsed(parseSuffix(text))
	case "ip_cidr", "ip_prefix", "ipv6_prefix", "ipv4prefix", "ipv6prefix", "cidr", "cidr4", "cidr6", "ip4", "ip6":
		return w.addParsed(parseAddresses(text))
	case "domain":
		if w.singBox {
			return w.addParsed(parseFullName(text))
		}
		return w.addParsed(parseListed(text))
	case "", "hostname", "domains":
		if !isNetworkMask(text) {
			return w.addParsed(parseListed(text))
		}
	case "gateway":
		if isAddressShaped(text) {
			return w.unsupported()
		}
	}
	switch {
	case isNetworkMask(text):
		return fmt.Errorf("the netmask %s belongs to no address", text)
	case isAddressShaped(text):
		return w.addParsed(parseAddresses(text))
	case !inList && key != "host" && key != "fqdn":
	case strings.Contains(text, "://"):
		return w.unsupported()
	case inList && text == strings.ToLower(text) && isTopLevel(text):
		w.array.holdTopLevel(text)
	case !strings.Contains(text, "/"):
		if e, err := parseName(text); err == nil || isNameShaped(text) {
			w.array.hasNames = w.array.hasNames || inList
			return w.addParsed(e, err)
		}
	}
	return nil
}

// portalRules skips the "external" or "replace" field of a catalog's portal.
func (w *jsonWalk) portalRules() error {
	start := w.tokens.line()
	hasRules, err := w.tokens.skipValue(func(token jsontext.Token) bool { return strings.Contains(token.String(), "/") })
	if hasRules {
		w.unsupportedAt(start)
	}
	return err
}
