// Package corefile reads the portalset directive into plain values, a [Config]. It
// opens no file: package source reads the paths, and package policy resolves the
// names. The table of options is in options.go, which also says how to add one.
package corefile

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/replace"
)

// Config is everything that the directive says.
type Config struct {
	// Revision numbers the Corefiles that this process has read, from 1. Code
	// that asks whether the Corefile is still the same compares this number.
	Revision uint64

	Catalogs []Catalog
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
	BlockAnswers []Word // names of sets; a name may start with "!"
	Flood        Flood
	Labels       bool // a server block has both portalset and the metadata plugin

	Listeners []string // where our server blocks take plain DNS, as HOST:PORT

	Resolves          []Resolve
	DoHCanaries       bool
	TrustClientSubnet Space

	Poll      time.Duration // the time between downloads of a "from" URL
	Refresh   Refresh
	External  bool
	Grow      Grow
	WriteBack bool

	Store Word // its Text is empty for "off"
	Edits Word // likewise
	HTTP  HTTP

	Cluster Cluster

	Fast bool

	Hold  time.Duration // 0 for "off"
	Sinks []Sink

	Steering Steering

	Warnings []string
}

// Portal is a portal block.
type Portal struct {
	Name     Word
	Group    string
	Take     Take // 0 for that of its catalog
	Domains  []domain.Rule
	Except   []domain.Rule
	From     []Source
	Zones    []netip.Prefix
	Keys     []replace.Key
	Keep     time.Duration // 0 for the global one
	NoAAAA   bool
	Redirect Word // a dstlist; its Text is empty for none
}

// Set is a set block.
type Set struct {
	Name              Word
	Prefixes, Negated []netip.Prefix
	MACs              []mac.Addr
	From              []Source
}

// Refresh holds the "refresh" option.
type Refresh struct {
	On        bool
	Interval  time.Duration    // 0 means each portal's own timeout
	Resolvers []netip.AddrPort // if empty, this server's own plugins are asked
}

// Grow holds the "grow" option. It is off if both Table and RDAP are empty.
type Grow struct {
	Table  Word
	RDAP   string // the base URL
	Widest Widest
}

// Widest holds the shortest allowed prefix length of each family.
type Widest struct{ IPv4, IPv6 int }

// For returns the length for addr's family.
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

// HTTP holds the "http" option.
type HTTP struct {
	Addr       Word // its Text is empty for "off"
	Token      string
	AdminToken string
	Allow      Space
	AllowHosts []string // as [domain.Canonical] spells them
	Cert, Key  Word
}

// Space is address space, given by prefixes and by the names of sets.
type Space struct {
	Prefixes []netip.Prefix
	Names    []Word
}

// Given reports whether the Corefile named any space.
func (s Space) Given() bool { return len(s.Prefixes)+len(s.Names) > 0 }

// Place is the position of an option in the Corefile, for error messages.
type Place struct {
	File   string
	Line   int
	Option string
}

// Errorf returns an error that reads "FILE:LINE: option: cause".
func (p Place) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s: %w", p.File, p.Line, p.Option, fmt.Errorf(format, args...))
}

// Word is an argument together with its position. It is used for paths and names,
// which are checked only after parsing, so that their errors still name the line.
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

// Sources returns the arguments of all "from" options.
func (c *Config) Sources() (all []Source) {
	for _, portal := range c.Portals {
		all = append(all, portal.From...)
	}
	for _, set := range c.Sets {
		all = append(all, set.From...)
	}
	return all
}
