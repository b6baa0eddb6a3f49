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
	var readers atomic.Int32
	var met atomic.Bool
	var client atomic.Pointer[net.Conn]
	packet := packedQuery(t, "video.test.")
	// Each batch brings on two more, and then gives another reader the time to come.
	_, _, conn := startBeside(t, func() {
		defer readers.Add(-1)
		if readers.Add(1) > 1 {
			met.Store(true)
		}
		for i := 0; i < 2*batchSize && !met.Load() && t.Context().Err() == nil; i++ {
			_, _ = (*client.Load()).Write(packet)
			runtime.Gosched()
		}
	})
	client.Store(&conn)
	_, _ = conn.Write(packet)
	rig.Eventually(t, "a second reader", met.Load)
}
