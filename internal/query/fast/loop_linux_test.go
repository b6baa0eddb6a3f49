package fast

import (
	"context"
	"net"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns/coredns/plugin/pkg/reuseport"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/test/rig"
)

// batchHook is a service with no engine. The loop calls it once for each batch.
type batchHook struct {
	Service
	call func()
}

func (h batchHook) Engine() *engine.Engine { h.call(); return nil }

// startBeside starts a loop on the port of another socket, which stands for CoreDNS's.
func startBeside(t *testing.T, onBatch func()) (s *Server, other net.PacketConn, client net.Conn) {
	t.Helper()
	addr := rig.FreeAddr(t)
	other, err := reuseport.ListenPacket("udp", addr)
	if err != nil {
		t.Fatal(err)
	}
	s = &Server{Addr: addr, Sockets: 1, Context: t.Context(), Answers: NewAnswers(batchHook{call: onBatch})}
	s.ServeDNS = func(_ context.Context, w dns.ResponseWriter, r *dns.Msg) { _ = w.WriteMsg(new(dns.Msg).SetReply(r)) }
	if err := s.Start(); err != nil {
		t.Fatal(err)
	}
	if client, err = net.Dial("udp", addr); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Stop(); other.Close(); client.Close() })
	return s, other, client
}

func TestTheOtherSocketTakesOverWhenTheLoopFails(t *testing.T) {
	s, other, client := startBeside(t, func() { panic("a fault for the test") })
	packet := packedQuery(t, "video.test.")
	rig.Eventually(t, "the other socket to get a query", func() bool {
		_, _ = client.Write(packet)
		_ = other.SetReadDeadline(time.Now().Add(10 * time.Millisecond))
		_, _, err := other.ReadFrom(make([]byte, querySize))
		return err == nil
	})
	if fault := s.Fault(); fault == nil || !strings.Contains(fault.Error(), "has failed") {
		t.Errorf("the fault is %v", fault)
	}
}

func TestABacklogIsReadByMoreThanOneReader(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	var batches atomic.Int32
	sent, done := make(chan struct{}), make(chan struct{})
	_, _, client := startBeside(t, func() {
		// All batches but the first are full. The reader of the one after these stays there.
		if batches.Add(1) <= 1+backlogBatches {
			<-sent
			for pool.busy.Load() > 0 { // no further reader starts while the workers are behind
				runtime.Gosched()
			}
		} else {
			<-done
		}
	})
	defer close(done)
	packet := packedQuery(t, "video.test.")
	for range (2+backlogBatches)*batchSize + 2 {
		_, _ = client.Write(packet)
	}
	close(sent)
	rig.Eventually(t, "a second reader", func() bool { return batches.Load() >= 3+backlogBatches })
}
