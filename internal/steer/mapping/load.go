package mapping

import (
	"errors"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/textfile"
)

// origin is what is known of the run that wrote the journal.
type origin struct {
	loaded    bool // the journal has been read, or does not exist
	otherBoot bool // the machine has started since, so the journal may lack its last second
	damaged   bool
	compared  bool // the kernel has been read since
}

// stored is what a journal says in the end.
type stored struct {
	boot      string
	pools     []netip.Prefix
	closed    bool
	addresses map[netip.Addr]storedSlot
	fallbacks map[storedClaim]uint32 // the TTL of each
	owners    map[string]*string
}

type storedSlot struct {
	real  [16]byte
	owner *string
	state state
}

type storedClaim struct {
	real  netip.Addr
	owner string
}

func (s *stored) apply(e entry) {
	switch e.kind {
	case bootEntry:
		s.boot = e.text
	case poolEntry:
		if prefix, err := netip.ParsePrefix(e.text); err == nil {
			s.pools = append(s.pools, prefix)
		}
	case closedEntry:
		s.closed = true
	case reserveEntry:
		s.addresses[e.addr] = storedSlot{state: inherited}
	case doubtEntry:
		s.addresses[e.addr] = storedSlot{state: doubtful}
	case freeEntry:
		delete(s.addresses, e.addr)
	case mapEntry:
		if s.owners[e.text] == nil {
			s.owners[e.text] = new(e.text)
		}
		s.addresses[e.addr] = storedSlot{e.real.As16(), s.owners[e.text], recorded}
	case steerEntry:
		s.fallbacks[storedClaim{e.addr, e.text}] = e.ttl
	case unsteerEntry:
		delete(s.fallbacks, storedClaim{e.addr, e.text})
	}
}

// StoredPools returns the pools that were in use when a store's journal was last written.
// It returns none if that cannot be read.
func StoredPools(store string) []netip.Prefix {
	file, err := os.Open(store + JournalSuffix)
	if err != nil {
		return nil
	}
	defer file.Close()
	var s stored
	_, _ = readJournal(io.LimitReader(file, longestLine), func(e entry) { // the pools come first
		if e.kind == poolEntry {
			s.apply(e)
		}
	})
	return s.pools
}

// useJournal makes the file at path the journal, and takes in what it holds.
func (t *Table) useJournal(path string) {
	if t.journal.path == path { // only this goroutine changes the path
		return
	}
	t.fileMu.Lock()
	defer t.fileMu.Unlock()
	t.journal.close()
	t.journal.path = path
	t.locked(func() { t.origin, t.mustRewrite = origin{}, true })
	t.load()
}

// load reads the journal. Until that succeeds, nothing is written. The caller holds fileMu.
func (t *Table) load() {
	path := t.journal.path
	s := stored{addresses: map[netip.Addr]storedSlot{}, fallbacks: map[storedClaim]uint32{}, owners: map[string]*string{}}
	damagedAt := 0
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		damagedAt, err = readJournal(file, s.apply)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		t.noteStoreResult(textfile.WithPath(path, err))
		return
	}
	if damagedAt > 0 {
		// A link leaves no moment at which the sound lines are under no name.
		aside := path + ".damaged-" + time.Now().UTC().Format("20060102T150405Z")
		if os.Link(path, aside) != nil {
			aside = "no other file"
		}
		diag.Log.Warningf("map: %s:%d: the line is damaged; the sound lines are used, and the original is kept as %s", path, damagedAt, aside)
	}
	t.locked(func() {
		t.origin = origin{loaded: true, otherBoot: err == nil && s.boot != t.Boot && s.boot != "" || t.Boot == "", damaged: damagedAt > 0}
		t.takeInLocked(&s)
		t.synced = false
	})
}

// takeInLocked adds to the table what does not contradict it. The journal has no times,
// since a router's clock cannot be trusted, so each hour starts anew.
func (t *Table) takeInLocked(s *stored) {
	for _, prefix := range s.pools {
		t.addFormerPoolLocked(prefix)
	}
	if s.closed {
		t.closedUntil = t.afterGrace(engine.MappedTTL)
	}
	for addr, found := range s.addresses {
		switch id := t.slots.of(addr); {
		case t.slots.at(id).state != free:
		case found.state == recorded:
			t.slots.link(id, t.indexOfLocked(*found.owner), inFamilyOf(addr, found.real), recorded)
		case found.state == inherited && !t.origin.otherBoot:
			t.slots.at(id).state = inherited
		default:
			t.doubtLocked(id)
		}
	}
	for c, ttl := range s.fallbacks {
		t.fallBackLocked(c.owner, c.real, ttl, false)
	}
}

// doubtLocked keeps an address from use until no client can have it.
func (t *Table) doubtLocked(id slotID) {
	s := t.slots.at(id)
	s.state = doubtful
	s.until.Store(t.afterGrace(engine.MappedTTL))
}
