package fast

import (
	"runtime"
	"sync"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/sys/udpbatch"
)

// maxWaiting bounds the replies that wait for a socket which takes none.
const maxWaiting = 4096

// outbox sends the replies of the workers. The first worker to find nobody sending sends
// its own reply, and all that others add meanwhile.
type outbox struct {
	batch *udpbatch.Batch

	mu             sync.Mutex
	waiting, spare []udpbatch.Packet
	sending        bool
}

func (o *outbox) sendMessage(reply *dns.Msg, to udpbatch.Peer) error {
	packed, err := reply.Pack()
	if err == nil {
		o.add(udpbatch.Packet{Data: packed, Peer: to})
	}
	return err
}

func (o *outbox) send(reply []byte, to udpbatch.Peer) {
	o.add(udpbatch.Packet{Data: append([]byte(nil), reply...), Peer: to})
}

func (o *outbox) add(packet udpbatch.Packet) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.waiting) == maxWaiting {
		dropped.Add(1)
		return
	}
	o.waiting = append(o.waiting, packet)
	if o.sending {
		return
	}
	o.sending = true
	if pool.busy.Load() > 1 {
		// Answers tend to be ready together, as when one write to a sink releases many.
		o.mu.Unlock()
		runtime.Gosched()
		o.mu.Lock()
	}
	for len(o.waiting) > 0 {
		packets := o.waiting
		o.waiting = o.spare
		o.mu.Unlock()
		o.batch.Send(packets)
		clear(packets)
		o.mu.Lock()
		o.spare = packets[:0]
	}
	o.sending = false
}
