// Package sink defines what a sink must provide: a [Kind], which reads its option
// in the Corefile, and a [Target], which writes the list. Each kind of sink is a
// package below this one. Package push keeps the targets equal to their lists.
package sink

import (
	"context"
	"net/netip"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sys/health"
)

// Target is a place that holds prefixes, such as a kernel set. Creating one has no
// side effects, and cannot fail. One goroutine calls it at a time, and each call
// returns soon after its context ends.
//
// An error names the cause for a person, and holds no secret. After one, the
// next call is Read or Close.
type Target interface {
	Traits() Traits
	// Read connects, creates what is missing, and returns what is there now.
	// Apply follows it, even with nothing to do, unless the list is not ready.
	Read(ctx context.Context) (Holding, error)
	// Apply makes the changes, in one step or else in the order given. It adds
	// only what is absent and removes only what is there, as far as is known;
	// once it is done, no two entries overlap.
	Apply(ctx context.Context, ops []Op) error
	// Intact is a cheap check that nobody else has changed the target. When it
	// cannot tell, it reports false, and Read is called next.
	Intact(ctx context.Context) bool
	// Close leaves the target filled. Removed is true if the sink has left the
	// Corefile, and false if the server is stopping.
	Close(removed bool)
}

// Traits are the facts about a target that never change.
type Traits struct {
	Name       string        // the sink label, as "kind:detail"
	CheckEvery time.Duration // between calls of Intact; it also bounds the pause between retries
	Atomic     bool          // Apply works in one step
	NeverHolds bool          // no answer waits for it
	// Suspect, unless it is nil, receives when the target may have been changed. Intact
	// is then called at once.
	Suspect <-chan struct{}
	// TakesPartial is true if the target gets a list that still lacks a download. While
	// a member is missing, it also keeps all that it has.
	TakesPartial bool
	// Portion is about how many ops the target takes in a small part of the option "hold".
	// A larger change is split, so that new addresses can go first. With 0, none is split.
	Portion int
}

// Holding is the result of Read: the target's entries, and which kinds it can hold.
type Holding struct {
	// Entries are in any order, and may overlap. What is there but cannot be
	// removed as one prefix is left out, and the next Apply removes it.
	Entries []netip.Prefix
	// Opaque says that it holds a list which cannot be read back as entries.
	Opaque bool
	Takes  Takes
	Note   string // for the status
	Whole  bool   // the next Apply must bring the whole difference, whatever the Portion is
}

// These types belong to package shaping, which shapes a list to suit a target.
type (
	// Op adds or removes one entry.
	Op = shaping.Op
	// Takes says which kind of entry a target can hold in each family.
	Takes = shaping.Takes
	// Ability is the kind of entry that a target can hold.
	Ability = shaping.Ability
)

// The abilities.
const Nothing, Hosts, Prefixes = shaping.Nothing, shaping.Hosts, shaping.Prefixes

// Adaptable is a target that can take new options and keep its connections.
type Adaptable interface {
	// Adapt reports false, and changes nothing, if next is of another kind or
	// needs a new target. Read follows it.
	Adapt(next corefile.Sink) bool
}

// Admitter is a target that takes long to read, and can take new addresses meanwhile.
type Admitter interface {
	// Admit makes the target cover the addresses, by single hosts. It is the one call
	// that runs beside another: beside Read or Intact, or just before or after one. It
	// may reorder addrs. After an error, it is not called again before Admitted.
	Admit(ctx context.Context, addrs []netip.Addr) error
	// Admitted follows each Read and Intact, once no Admit is running. It returns the
	// entries that Admit has added, except those that Read has reported too.
	Admitted() []netip.Prefix
}

// Noter is a target whose note can change between two calls of Read.
type Noter interface {
	// Note takes the place of the Holding's. It is called after Apply and Intact.
	Note() string
}

// Whole is a target that takes its list whole and gets no entries from the reconciler,
// so that only the target knows what it has.
type Whole interface {
	// Covered returns those addresses that its list has. It may be called at any
	// time, from any goroutine.
	Covered(ctx context.Context, addresses []netip.Addr) []netip.Addr
}

// Divided is a target that has several parts, such as BGP peers. Each part has its
// own status and label.
type Divided interface {
	// Parts fills in Name, Status and Errors. It may be called at any time,
	// from any goroutine, and does not block.
	Parts() []health.Sink
}
