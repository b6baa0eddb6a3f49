// Package corefile reads the portalset directive into plain values. It opens no
// file; package policy resolves the names and paths.
package corefile

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/replace"
)

// Config is everything that the directive says.
type Config struct {
	// Revision numbers the Corefiles that this process has read, from 1. Code
	// that asks whether the Corefile is still the same compares this number.
	Revision uint64

	Catalogs []Word
	Portals  []Portal
	Sets     []Set
	Pools    []Word
	Lists    []List

	Replace      replace.Options
	Never        Space
	AutoReplace  bool
	Bystanders   *Place // nil without the option
	AllowPrivate bool
	DNS64        []netip.Prefix
	LearnFrom    Space
	Keep         time.Duration
	MaxAddresses int
	BlockAnswers []Word // names of sets, each perhaps behind a "!"
	Flood        Flood
	Labels       bool // a block with the directive has the metadata plugin

	Poll      time.Duration // between downloads of a from URL
	Refresh   Refresh
	External  bool
	Grow      Grow
	WriteBack bool

	Store Word // its Text is empty for "off"
	HTTP  HTTP

	Cluster Cluster

	Hold  time.Duration // 0 for "off"
	Sinks []Sink

	Warnings []string
}

// Portal is a portal block.
type Portal struct {
	Name     Word
	Group    string
	Domains  []domain.Rule
	Except   []domain.Rule
	From     []Word
	Zones    []netip.Prefix
	Keys     []replace.Key
	NoAAAA   bool
	Redirect Word // a dstlist; its Text is empty for none
}

// Set is a set block.
type Set struct {
	Name              Word
	Prefixes, Negated []netip.Prefix
	From              []Word
}

// Refresh is the refresh option.
type Refresh struct {
	On        bool
	Interval  time.Duration    // 0 is each portal's timeout
	Resolvers []netip.AddrPort // none is this server's own chain
}

// Grow is the grow option. With neither Table nor RDAP it is off.
type Grow struct {
	Table  Word
	RDAP   string // the base URL
	Widest Widest
}

// Widest is the shortest prefix length that something may have.
type Widest struct{ IPv4, IPv6 int }

// For returns the bound of addr's family.
func (w Widest) For(addr netip.Addr) int {
	if addr.Is4() {
		return w.IPv4
	}
	return w.IPv6
}

// List is a list block.
type List struct {
	Name    Word
	Portals []Word
	Groups  []Word
	Sets    []Word
	Shape
}

// HTTP is the http option.
type HTTP struct {
	Addr       Word // its Text is empty for "off"
	Token      string
	AdminToken string
	Allow      Space
	Cert, Key  Word
}

// Space is address space, given by prefixes and by the names of sets.
type Space struct {
	Prefixes []netip.Prefix
	Names    []Word
}

// Given reports whether the Corefile named any space.
func (s Space) Given() bool { return len(s.Prefixes)+len(s.Names) > 0 }

// Place is where an option stands.
type Place struct {
	File   string
	Line   int
	Option string
}

// Errorf returns an error that reads "FILE:LINE: option: cause".
func (p Place) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s: %w", p.File, p.Line, p.Option, fmt.Errorf(format, args...))
}

// Word is an argument that can be judged only later, with its place.
type Word struct {
	Text string
	Place
}

// Texts returns the words without their places.
func Texts(words []Word) []string {
	texts := make([]string, len(words))
	for i, w := range words {
		texts[i] = w.Text
	}
	return texts
}

// Sources returns every argument of a from option.
func (c *Config) Sources() (all []Word) {
	for _, portal := range c.Portals {
		all = append(all, portal.From...)
	}
	for _, set := range c.Sets {
		all = append(all, set.From...)
	}
	return all
}
