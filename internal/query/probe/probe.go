// Package probe gives out names that nobody else knows, and notes when a query for one
// arrives. That shows whether a browser uses this resolver, and whether an upstream
// sends our own queries back to us.
package probe

import (
	"crypto/rand"
	"strings"
	"sync"
)

// Zone holds the names. Resolvers in front of us would answer for "test", "invalid"
// and "localhost" themselves, but they pass on "example", which can never be registered.
const Zone = "probe.portalset.example"

// kept is how many of the latest names are remembered.
const kept = 256

// State says how far a query for a name has come.
type State uint8

// The states, in order.
const (
	Unknown  State = iota // the name was not given out, or is forgotten
	Waiting               // nobody has asked for it
	Arrived               // a query has reached this server
	Answered              // the acl plugin has let that query through
)

// Names is the names that have been given out. The zero value is ready.
type Names struct {
	mu     sync.Mutex
	states map[string]State // by ID
	order  [kept]string
	next   int
}

// Has reports whether a query's name lies in [Zone]. It does not allocate.
func Has(name string) bool {
	const suffix = "." + Zone + "."
	return len(name) > len(suffix) && strings.EqualFold(name[len(name)-len(suffix):], suffix)
}

// New returns a new name, with no final dot, and its ID.
func (n *Names) New() (id, name string) {
	id = strings.ToLower(rand.Text())
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.states == nil {
		n.states = map[string]State{}
	}
	delete(n.states, n.order[n.next])
	n.states[id], n.order[n.next], n.next = Waiting, id, (n.next+1)%kept
	return id, id + "." + Zone
}

// Note records that a query for name has come so far.
func (n *Names) Note(name string, reached State) {
	id, _, _ := strings.Cut(strings.ToLower(name), ".")
	n.mu.Lock()
	defer n.mu.Unlock()
	if state := n.states[id]; state != Unknown {
		n.states[id] = max(state, reached)
	}
}

// State returns the state of the name with this ID.
func (n *Names) State(id string) State {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.states[id]
}
