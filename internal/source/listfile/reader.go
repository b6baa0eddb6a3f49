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

// reader gathers what one text says.
type reader struct {
	location string
	depth    int // of includes
	text     string
	offset   int // of what is being read; lines are counted only for a message

	firstLine  int  // the offset of the line that may be a table's header
	rangeTable bool // two addresses in a row are a range
	lastFirst  bool // and its last address comes first
	v2fly      bool // a bare top-level domain is meant as one
	otherMenu  bool // a RouterOS script has left the address lists
	payload    bool // the items are those of a Clash payload
	fillsSets  bool // it has the ipset or nftset lines of dnsmasq

	openBlocks int // of a RouterOS script that is wrapped in braces

	content  Content
	hosts    hostset.Builder
	tagged   []taggedRule
	includes []include

	bad         int
	badLines    []string // the first maxWarnings
	unused      int
	firstUnused string
}

// add takes an entry in.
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

// push doubles a full slice, which leaves less garbage than the steps of append.
func push[T any](items []T, item T) []T {
	if len(items) == cap(items) {
		items = slices.Grow(items, len(items))
	}
	return append(items, item)
}

// take adds what a parser returned, unless that is an error.
func (r *reader) take(e entry, err error) error {
	if err == nil {
		r.add(e)
	}
	return err
}

func (r *reader) takeRange(first, last netip.Addr) error {
	span := netipx.IPRangeFrom(first, last)
	return r.take(entry{span: span}, checkRange(span))
}

// skip notes a bad line, unless cause is nil.
func (r *reader) skip(cause error) {
	if cause == nil {
		return
	}
	if r.bad++; r.bad <= maxWarnings {
		r.badLines = append(r.badLines, fmt.Sprintf("%s: %.*s", r.place(), maxCause, cause))
	}
}

// leave notes a rule that is proper in its dialect, but that a list of names
// and addresses cannot hold. It returns nil, as the line is not a bad one.
func (r *reader) leave() error {
	if r.unused++; r.unused == 1 {
		r.firstUnused = r.place()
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
	var bad, unused int
	var firstUnused string
	for _, list := range lists {
		all = append(all, list.badLines[:min(len(list.badLines), maxWarnings-len(all))]...)
		if unused == 0 {
			firstUnused = list.firstUnused
		}
		bad, unused = bad+list.bad, unused+list.unused
	}
	if bad > len(all) {
		all = append(all, fmt.Sprintf("%s: more bad lines were skipped, %d in all", lists[0].location, bad))
	}
	if unused > 0 {
		all = append(all, fmt.Sprintf("%s: rules that are more than a plain name or address are not used: %d in all, the first here", firstUnused, unused))
	}
	return all
}
