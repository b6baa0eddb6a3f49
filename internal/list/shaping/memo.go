package shaping

import (
	"math/big"
	"sync"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/setbuilder"
)

// Sizes describe a named list.
type Sizes struct {
	Prefixes           engine.PerFamily
	Covered4, Covered6 *big.Int
	// Err says why the list does not fit its limit. The figures then ignore the limit.
	Err error
}

// Memo keeps the results of shaping each named list until that list changes. The
// zero value is ready, and it is safe for concurrent use.
type Memo struct {
	mu         sync.Mutex // held while shaping, so that callers take turns
	generation uint64
	known      map[string]shaped
}

type shaped struct {
	version Version
	sizes   Sizes
	fitted  *setbuilder.Set // kept only with a limit, which makes it small
}

// Sizes measures a named list.
func (m *Memo) Sizes(list *List) Sizes { return m.recall(list).sizes }

// recall shapes the list only if it has changed since the last call.
func (m *Memo) recall(list *List) shaped {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.known == nil || m.generation != list.generation {
		m.known, m.generation = map[string]shaped{}, list.generation
	}
	if old, found := m.known[list.Name]; found && old.version == list.Version(CIDR) {
		return old
	}
	set, err := list.Fit(CIDR)
	fresh := shaped{version: list.Version(CIDR), sizes: Sizes{engine.CountPrefixes(set), set.IPv4().Size(), set.IPv6().Size(), err}}
	if err == nil && list.HasLimit() {
		fresh.fitted = &set
	}
	m.known[list.Name] = fresh
	return fresh
}
