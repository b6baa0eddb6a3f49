package cluster

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/valkey-io/valkey-go"

	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/internal/state/editor"
	"github.com/portalset/portalset/internal/sys/diag"
)

// Edits have keys of their own, and a bit of their own in an announcement, so a server
// that knows no edits never sees them. In their format 1:
//
//	{PREFIX:edits}:head   is random text that changes with each write
//	{PREFIX:edits}:state  is a hash of "format"; "e ID", an edit as in its file; and "u ID",
//	                      the RFC 3339 time at which that edit was undone
//
// Every release must read the records of TestEditsFormat1.
const (
	editsFormat = "1"
	editsBit    = 1 << (portalShard + 1)

	formatField, madePrefix, undonePrefix = "format", "e ", "u "

	// tidyEvery is the least time between two removals of edits that have run out. A
	// server whose clock is behind puts them back.
	tidyEvery = time.Minute
)

// Edits is this server's edits. Neither method may wait.
type Edits interface {
	Shared() *editor.Shared
	Offer(theirs edit.Book)
}

// editsExchange is what one server knows of the shared edits.
type editsExchange struct {
	Edits
	head, state string // the keys

	ours            *editor.Shared // as of the last exchange
	version         string         // the head's value then
	checked, tidied time.Time
	warned          bool
}

func newEditsExchange(edits Edits, prefix string) editsExchange {
	return editsExchange{Edits: edits, head: fmt.Sprintf("{%s:edits}:head", prefix), state: fmt.Sprintf("{%s:edits}:state", prefix)}
}

// outdated returns a channel that is closed when there are edits to send.
func (x *editsExchange) outdated() <-chan struct{} {
	if x.ours == nil {
		return nil
	}
	return x.ours.Outdated
}

// exchangeEdits reads all the shared edits if either side has changed, and gives each
// side what it lacks. Every write adds or removes whole records, so no two writers clash.
func (m *Member) exchangeEdits(db *database) error {
	x := &m.edits
	if x.Edits == nil {
		return nil
	}
	ours, isAnnounced := x.Shared(), m.announced.And(^uint64(editsBit))&editsBit != 0
	if !ours.On {
		x.ours = ours
		return nil
	}
	if ours == x.ours && !isAnnounced && time.Since(x.checked) < checkEvery {
		return nil
	}
	version, err := db.do(db.B().Get().Key(x.head).Build())[0].ToString()
	if err != nil && !valkey.IsValkeyNil(err) {
		return err
	}
	if ours != x.ours || version != x.version {
		records, err := db.do(db.B().Hgetall().Key(x.state).Build())[0].AsStrMap()
		if err != nil {
			return err
		}
		wrote, err := m.mendEdits(db, ours.Book, records, version != "")
		if err != nil {
			return err
		}
		if wrote {
			m.toAnnounce |= editsBit
			version = "outdated" // another server may have written meanwhile
		}
	}
	x.ours, x.version, x.checked = ours, version, time.Now()
	return m.announce(db)
}

func (m *Member) mendEdits(db *database, ours edit.Book, records map[string]string, hasHead bool) (wrote bool, _ error) {
	x := &m.edits
	if format := cmp.Or(records[formatField], editsFormat); format != editsFormat {
		if !x.warned {
			diag.Log.Warningf("cluster: the shared edits have format %.20q, and this release knows only format %s; its edits stay on this server", format, editsFormat)
		}
		x.warned = true
		return false, nil
	}
	theirs, malformed := decodeEdits(records)
	m.malformed.Add(uint64(malformed))
	x.Offer(theirs)

	now, united := time.Now(), edit.Unite(ours, theirs)
	if time.Since(x.tidied) >= tidyEvery {
		united.Edits, x.tidied = united.Live(now), now
	}
	wanted := encodeEdits(united)
	var commands []valkey.Completed
	for field, value := range wanted {
		if records[field] != value {
			commands = append(commands, db.B().Hset().Key(x.state).FieldValue().FieldValue(field, value).Build())
		}
	}
	for field := range encodeEdits(theirs) {
		if _, stays := wanted[field]; !stays {
			commands = append(commands, db.B().Hdel().Key(x.state).Field(field).Build())
		}
	}
	if len(commands) == 0 && (hasHead || len(records) == 0) {
		return false, nil
	}
	commands = append(commands,
		db.B().Hsetnx().Key(x.state).Field(formatField).Value(editsFormat).Build(),
		db.B().Set().Key(x.head).Value(rand.Text()).Build())
	for _, result := range db.do(commands...) {
		if err := result.Error(); err != nil {
			return false, err
		}
	}
	return true, nil
}

func encodeEdits(book edit.Book) map[string]string {
	records := map[string]string{}
	for _, e := range book.Edits {
		records[madePrefix+e.ID] = e.Encode()
	}
	for id, at := range book.Undone {
		records[undonePrefix+id] = at.UTC().Format(time.RFC3339Nano)
	}
	return records
}

func decodeEdits(records map[string]string) (book edit.Book, malformed int) {
	book.Undone = map[string]time.Time{}
	for _, field := range slices.Sorted(maps.Keys(records)) {
		madeID, isMade := strings.CutPrefix(field, madePrefix)
		undoneID, isUndone := strings.CutPrefix(field, undonePrefix)
		if e, err := edit.Decode(records[field]); isMade && err == nil && e.ID == madeID {
			book.Edits = append(book.Edits, e)
		} else if at, err := time.Parse(time.RFC3339Nano, records[field]); isUndone && err == nil && edit.IsID(undoneID) {
			book.Undone[undoneID] = at.UTC()
		} else if field != formatField {
			malformed++
		}
	}
	return book, malformed
}
