// Package sink says what a place must do to have a list pushed to it. The
// packages below it are those places, and package push keeps them in step.
package sink

import (
	"context"
	"net/netip"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sys/health"
)

// Target holds prefixes. Making one does nothing that can fail. One goroutine
// calls it at a time, and each call ends soon after its context.
//
// An error names the cause for a person, and holds no secret. After one, the
// next call is Read or Close.
type Target interface {
	Traits() Traits
	// Read connects, creates what is missing, and returns what is there now.
	// Apply always follows it, even with nothing to do.
	Read(ctx context.Context) (Holding, error)
	// Apply makes the changes, in one step or else in the order given. It adds
	// only what is absent and removes only what is there, as far as is known;
	// once it is done, no two entries overlap.
	Apply(ctx context.Context, ops []Op) error
	// Intact tells at little cost that nobody else has changed the target. In
	// doubt it reports false, which brings a Read.
	Intact(ctx context.Context) bool
	// Close leaves the target filled. Removed says that the sink has left the
	// Corefile, where otherwise the server is stopping.
	Close(removed bool)
}

// Traits never change.
type Traits struct {
	Name       string        // the sink label, as "kind:detail"
	CheckEvery time.Duration // between calls of Intact; it also bounds the pause between retries
	Atomic     bool          // Apply works in one step
	NeverHolds bool          // no answer waits for it
}

// Holding is what a target has, and what it can take.
type Holding struct {
	// Entries are in any order, and may overlap. What is there but cannot be
	// removed as one prefix is left out, and the next Apply removes it.
	Entries []netip.Prefix
	Takes   Takes
	Note    string // for the status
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

// Divided is a target whose parts, such as peers, each have a health and a label.
type Divided interface {
	// Parts fills in Name, Status and Errors. It may be called at any time,
	// from any goroutine, and does not block.
	Parts() []health.Sink
}
