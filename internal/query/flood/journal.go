package flood

import (
	"net/netip"
	"time"

	"github.com/portalset/portalset/internal/match/hostset"
)

// namedAMinute bounds the clients that are logged. It keeps forged addresses from filling the log.
const namedAMinute = 100

type logf func(format string, args ...any)

// journal logs a client when it turns red, and again when it clears.
type journal struct {
	warn, inform logf
	named        map[netip.Addr]bool // the clients whose clearing is yet to be logged
	minuteEnd    time.Duration
	turned       int // in this minute
}

func newJournal(warn, inform logf) *journal {
	return &journal{warn: warn, inform: inform, named: map[netip.Addr]bool{}}
}

func (j *journal) note(before, after hostset.Set, now time.Duration) {
	for client := range j.named {
		if !after.Contains(client) {
			delete(j.named, client)
			j.inform("flood: %s is clear again", client)
		}
	}
	for client := range after.All() {
		if before.Contains(client) {
			continue
		}
		if now >= j.minuteEnd {
			j.minuteEnd, j.turned = now+time.Minute, 0
		}
		if j.turned++; j.turned <= namedAMinute {
			j.named[client] = true
			j.warn("flood: %s turned red", client)
		} else if j.turned == namedAMinute+1 {
			j.warn("flood: over %d clients in a minute, so the rest are not logged; /lists/flooders has them all", namedAMinute)
		}
	}
}
