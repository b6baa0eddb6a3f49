// Package ippool reads IPFilter's ippool.conf, in the old syntax and the new.
package ippool

import (
	"fmt"
	"net/netip"

	"github.com/portalset/portalset/internal/source/listfile"
)

// File is what an ippool.conf declares. It never changes.
type File struct {
	Tables    []*Table
	GroupMaps []*GroupMap
	DstLists  []*DstList
	Warnings  []string
}

// Place is a position in a file. Lines and columns count from 1.
type Place struct {
	File         string
	Line, Column int
}

func (p Place) String() string { return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column) }

// Errorf returns an error that reads "FILE:LINE:COLUMN: cause".
func (p Place) Errorf(format string, args ...any) error {
	return fmt.Errorf("%v: %w", p, fmt.Errorf(format, args...))
}

// Head is the start of a declaration.
type Head struct {
	Name  string // a declaration that has a number is named by it
	Role  string
	Place Place
}

// Table is a pool of addresses, of IPFilter's type "tree" or "hash".
type Table struct {
	Head
	Lists []*listfile.Content // its own entries, and those of each file
	URLs  []string            // further lists, which the caller must download
}

// GroupMap gives each of its prefixes a group.
type GroupMap struct {
	Head
	Groups map[netip.Prefix]string
}

// DstList is a list of hosts, with a policy for choosing one of them.
type DstList struct {
	Head
	Policy Policy
	Hosts  []Host
}

// Host is an entry of a dstlist.
type Host struct {
	Addr      netip.Addr
	Interface string // may be empty
}

// Policy says how a host of a dstlist is chosen.
type Policy int

// The policies. The first is the default.
const (
	RoundRobin Policy = iota
	Random
	SrcHash
	DstHash
	Hash
	WeightedConnection
)
