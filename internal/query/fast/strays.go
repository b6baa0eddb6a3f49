package fast

import (
	"fmt"
	"time"

	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	// maxStrays is how many packets may reach CoreDNS's own sockets before the loop
	// concludes that its socket has another index.
	maxStrays = 16
	// settleTime lets CoreDNS's sockets read what they had got before a change of the index.
	settleTime = 100 * time.Millisecond
	// sharedPause is the time between two looks at a port that another process has too.
	sharedPause = time.Second
)

// attract has all the port's packets come to the loop. It does nothing while another
// process has the port too, since the index could then be that of the other's socket.
func (l *loop) attract() error {
	if l.socket.IsShared() {
		if !l.warnedOfSharing.Swap(true) {
			diag.Log.Warningf("fast: %v", l.errShared())
		}
		l.strayFrom.Store(int64(Now() + sharedPause))
		return nil
	}
	l.warnedOfSharing.Store(false)
	l.strayFrom.Store(int64(Now() + settleTime))
	return l.socket.Attract(l.index)
}

func (l *loop) errShared() error {
	return fmt.Errorf("another process listens at %s too, and may get some queries or all", l.local)
}

// noteStray tries the next index if packets go past our socket. The kernel does not
// tell a socket's index, and changes it when another on the port closes.
func (l *loop) noteStray() {
	if int64(Now()) < l.strayFrom.Load() || l.strays.Add(1)%maxStrays != 0 || !l.mu.TryLock() {
		return
	}
	defer l.mu.Unlock()
	if !l.stopping.Load() {
		l.index = (l.index + 1) % (l.server.Load().Sockets + 1)
		_ = l.attract() // as in handOver
	}
}

// obstacle returns why the loop does not get all the queries of its port, or nil.
func (l *loop) obstacle() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.failure == nil && !l.stopping.Load() && l.socket.IsShared() {
		return l.errShared()
	}
	return l.failure
}
