package listfile

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/hostset"
)

const (
	maxWarnings = 20
	maxCause    = 240 // characters
)

// reader collects the entries of one list, without those of its includes.
type reader struct {
	location string
	depth    int // how many includes lead to this list
	text     string
	offset   int // where the current line or value starts; line numbers are counted only for messages

	firstLine  int  // the offset of the line that may be a table's header
	rangeTable bool // two addresses in a row are a range
	lastFirst  bool // in such a range, the last address comes first
	v2fly      bool // it is a v2fly list, in which a bare word can be a top-level domain
	otherMenu  bool // a RouterOS script has left the address lists
	payload    bool // the items are those of a Clash payload
	fillsSets  bool // it has the ipset or nftset lines of dnsmasq

	openBlocks int // the braces still open in a RouterOS script

	content  Content
	hosts    hostset.Builder
	tagged   []taggedRule
	includes []include

	bad              int
	badLines         []string // the first maxWarnings
	unsupportedRules int
	firstUnsupported string
}

// add adds an entry to the content.
func (r *reader) add(e entry) {
	r.content.Entries++
	switch {
	case e.isName():
		e.rule.Name = strings.Clone(e.rule.Name)
		if e.negated {
			r.content.Except = append(r.content.Except, e.rule)
		} else {
			r.content.Domains = push(r.content.Domains, e.rule)
		}
	case e.prefix.IsValid():
		r.addPrefix(e.prefix, e.negated)
	default:
		var few [8]netip.Prefix
		for _, p := range e.span.AppendPrefixes(few[:0]) {
			r.addPrefix(p, e.negated)
		}
	}
}

func (r *reader) addPrefix(p netip.Prefix, negated bool) {
	switch {
	case negated:
		r.content.Negated = append(r.content.Negated, p)
	case p.IsSingleIP():
		r.hosts.Add(p.Addr())
	default:
		r.content.Prefixes = push(r.content.Prefixes, p)
	}
}

// push appends item, and doubles a full slice, which leaves less garbage than append.
func push[T any](items []T, item T) []T {
	if len(items) == cap(items) {
		items = slices.Grow(items, len(items))
	}
	return append(items, item)
}

// addParsed adds a parser's result, or returns its error.
func (r *reader) addParsed(e entry, err error) error {
	if err == nil {
		r.add(e)
	}
	return err
}

func (r *reader) addRange(first, last netip.Addr) error {
	span := netipx.IPRangeFrom(first, last)
	return r.addParsed(entry{span: span}, checkRange(span))
}

// skip records a bad line, unless cause is nil.
func (r *reader) skip(cause error) {
	if cause == nil {
		return
	}
	r.bad++
	if r.bad <= maxWarnings {
		r.badLines = append(r.badLines, fmt.Sprintf("%s: %.*s", r.place(), maxCause, cause))
	}
}

// unsupported records a rule that is valid in its dialect, but that a list of names
// and addresses cannot express. It returns nil, since the line is not a bad one.
func (r *reader) unsupported() error {
	r.unsupportedRules++
	if r.unsupportedRules == 1 {
		r.firstUnsupported = r.place()
	}
	return nil
}

func (r *reader) place() string {
	return fmt.Sprintf("%s:%d", r.location, 1+strings.Count(r.text[:min(r.offset, len(r.text))], "\n"))
}

func (r *reader) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", r.place(), fmt.Errorf(format, args...))
}

// warnings returns the first bad lines of all the lists, and sums up the rest.
func warnings(lists []*reader) (all []string) {
	var bad, unsupportedRules int
	var firstUnsupported string
	for _, list := range lists {
		all = append(all, list.badLines[:min(len(list.badLines), maxWarnings-len(all))]...)
		if unsupportedRules == 0 {
			firstUnsupported = list.firstUnsupported
		}
		bad, unsupportedRules = bad+list.bad, unsupportedRules+list.unsupportedRules
	}
	if bad > len(all) {
		all = append(all, fmt.Sprintf("%s: more bad lines were skipped, %d in all", lists[0].location, bad))
	}
	if unsupportedRules > 0 {
		all = append(all, fmt.Sprintf("%s: rules that are more than a plain name or address are not used: %d in all, the first here", firstUnsupported, unsupportedRules))
	}
	return all
}
