package fast

import (
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/udpbatch"
)

const (
	batchSize = 64
	// querySize is where CoreDNS's own socket cuts a packet, too.
	querySize = dns.MinMsgSize
	// backlogBatches is how many full batches in a row show that one reader is not enough.
	backlogBatches = 4
	// shortWait is the longest gap between two batches after which another is expected soon.
	shortWait = 500 * time.Microsecond
)

// reader takes batches from a loop's socket, and serves them.
type reader struct {
	loop     *loop
	batch    *udpbatch.Batch
	repeater repeater
	replies  []udpbatch.Packet
	room     []byte // for the bytes of the replies
}

func newReader(l *loop) *reader {
	return &reader{loop: l, batch: l.socket.NewBatch(batchSize, querySize), room: make([]byte, 0, batchSize*querySize)}
}

// lead is the reader that waits for packets. It returns nil once the loop has been
// stopped and the socket is empty.
func (r *reader) lead() error {
	var last time.Duration
	for wait, fullBatches := false, 0; ; {
		stopping := r.loop.stopping.Load()
		count, err := r.serveBatch(wait && !stopping)
		if err != nil || count == 0 && stopping {
			return err
		}
		// Waiting in the kernel is cheapest for a short wait, but it keeps a processor
		// from the workers.
		now := Now()
		expectsMore := count > 1 || count == 1 && now-last < shortWait
		wait, last = expectsMore && pool.busy.Load() == 0, now
		fullBatches++
		if count < batchSize {
			fullBatches = 0
		} else if fullBatches >= backlogBatches {
			r.loop.callHelper()
		}
		// Go polls when a processor has run out of work. So under too much load, queries
		// that have begun come first, and new ones wait in the socket, where they cost nothing.
		if !wait && !stopping && (count < batchSize || pool.isBehind()) {
			if err := r.loop.socket.Await(); err != nil {
				return err
			}
		}
	}
}

// help reads beside the lead for as long as the batches are full, and the workers keep up.
func (r *reader) help() {
	defer diag.Recover("reading queries")
	for !r.loop.stopping.Load() && !pool.isBehind() {
		if count, _ := r.serveBatch(false); count < batchSize {
			return // the lead meets any error too
		}
		r.loop.callHelper()
	}
}

func (r *reader) serveBatch(wait bool) (count int, err error) {
	packets, err := r.batch.Receive(wait)
	if len(packets) == 0 {
		return 0, err
	}
	server := r.loop.enter()
	defer server.busy.Add(-1)
	r.repeater.begin(server)
	replies, room := r.replies[:0], r.room
	for i := range packets {
		reply, progress := r.repeater.repeat(room, &packets[i])
		switch {
		case reply != nil:
			replies, room = append(replies, udpbatch.Packet{Data: reply, Peer: packets[i].Peer}), reply[len(reply):]
		case pool.isFull():
			dropped.Add(1)
		default:
			pool.start(newQuery(server, &packets[i], progress))
		}
	}
	r.repeater.end(len(replies))
	r.batch.Send(replies)
	r.replies = replies
	return len(packets), nil
}
