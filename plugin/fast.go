package portalset

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin/pkg/transport"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/query/fast"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

// fastPath connects the servers of one Corefile to the loops of the option "fast".
type fastPath struct {
	answers  *fast.Answers
	blocks   []*fastBlock
	prepared time.Time

	listeners map[string]*fastListener // by host and port; its keys are fixed before any server starts
}

// fastListener is one address at which a block with our directive serves UDP.
type fastListener struct {
	blocks  []*fastBlock
	once    sync.Once
	settled chan struct{} // closed once the following are set
	server  *fast.Server  // nil if CoreDNS's own socket serves
	refusal error         // why nothing is answered from stored bytes here
}

// starting is the fast path of the Corefile that was last started, if it has the option.
var starting struct {
	sync.Mutex
	path *fastPath
}

func setStarting(f *fastPath) {
	starting.Lock()
	defer starting.Unlock()
	starting.path = f
}

// addFast prepares a block for the option "fast". The cache plugin is at that place of the chain.
func (i *instance) addFast(block *serverBlock, cache, afterCache int) {
	if i.fast == nil {
		i.fast = &fastPath{answers: fast.NewAnswers(&i.deployment), listeners: map[string]*fastListener{}}
	}
	block.fast = newFastBlock(block, cache, afterCache)
	i.fast.blocks = append(i.fast.blocks, block.fast)
	if block.UDPDecorateWriterFunc != nil {
		block.fast.refuse(errors.New("the shed plugin needs CoreDNS's own socket"))
		return
	}
	block.UDPDecorateWriterFunc = i.fast.takeOver
}

// prepare runs when the chains have been built, and before any server starts. f may be nil.
func (f *fastPath) prepare() {
	setStarting(f)
	if f == nil {
		return
	}
	f.prepared = time.Now()
	for _, block := range f.blocks {
		addrs := block.udpAddrs()
		if len(addrs) == 0 {
			block.refuse(errors.New("it has no plain DNS listener with a stated port"))
		}
		if block.prepare(); block.refusal != nil {
			diag.Log.Warningf("fast: nothing is answered from stored bytes in %v", block.refusal)
		}
		if block.sheds {
			continue
		}
		for _, addr := range addrs {
			if f.listeners[addr] == nil {
				f.listeners[addr] = &fastListener{settled: make(chan struct{})}
			}
			f.listeners[addr].blocks = append(f.listeners[addr].blocks, block)
		}
	}
}

// udpAddrs spells the addresses as CoreDNS does.
func (b *serverBlock) udpAddrs() (addrs []string) {
	for _, listener := range listenersOf([]*serverBlock{b}) {
		if addr, err := net.ResolveTCPAddr("tcp", listener); err == nil && addr.Port != 0 {
			addrs = append(addrs, addr.String())
		}
	}
	return addrs
}

// takeOver is called for each of CoreDNS's UDP sockets, once all are bound. The function
// that it returns is called for each packet that such a socket gets.
func (f *fastPath) takeOver(server *dnsserver.Server) dns.DecorateWriter {
	addr := strings.TrimPrefix(server.Addr, transport.DNS+"://")
	l := f.listeners[addr]
	if l == nil {
		return nil
	}
	l.once.Do(func() {
		defer close(l.settled)
		defer diag.Recover("starting the fast path")
		if err := f.start(l, addr, server); err != nil {
			l.refusal = fmt.Errorf("%s: %w", addr, err)
			diag.Log.Warningf("fast: nothing is answered from stored bytes at %v", l.refusal)
		}
	})
	if l.server == nil {
		return nil
	}
	return func(w dns.Writer) dns.Writer {
		l.server.NoteStray()
		return w
	}
}

func (f *fastPath) start(l *fastListener, addr string, server *dnsserver.Server) error {
	facts, err := inspectServer(server)
	if err != nil {
		return err
	}
	ctx := context.WithValue(context.WithValue(context.Background(), dnsserver.Key{}, server), dnsserver.LoopKey{}, 0)
	ours := &fast.Server{Addr: addr, Name: server.Addr, Sockets: facts.sockets, Context: ctx, ServeDNS: server.ServeDNS, TsigSecret: server.TsigSecret}
	if !facts.hasView && slices.ContainsFunc(l.blocks, func(b *fastBlock) bool { return b.refusal == nil }) {
		ours.Answers = f.answers
	}
	if err := ours.Start(); err != nil {
		return err
	}
	if l.server = ours; facts.hasView {
		return errors.New("the view plugin must see each query")
	}
	return nil
}

// await waits for CoreDNS to start the listener's socket, and reports whether it has.
func (l *fastListener) await(patience time.Duration) bool {
	select {
	case <-l.settled:
		return true
	default:
	}
	select {
	case <-l.settled:
		return true
	case <-time.After(patience):
		return false
	}
}

// retire ends the work of f, which may be nil. A loop that the next Corefile wants goes on.
func (f *fastPath) retire() {
	if f == nil {
		return
	}
	starting.Lock()
	next := starting.path
	if next == f {
		starting.path = nil
	}
	starting.Unlock()
	var stops sync.WaitGroup
	for addr, l := range f.listeners {
		stops.Go(func() {
			defer diag.Recover("stopping the fast path")
			if next != nil && next.listeners[addr] != nil {
				next.listeners[addr].await(startPatience)
			}
			if l.await(startPatience) && l.server != nil {
				l.server.Stop()
			}
		})
	}
	stops.Wait()
}

// startPatience is how long a socket that CoreDNS has bound may take to reach [fastPath.takeOver].
const startPatience = 5 * time.Second

// status is on if any listener answers from stored bytes. The reason names each place that
// does not. f may be nil.
func (f *fastPath) status() (status health.Fast) {
	if f == nil {
		return health.Fast{Reason: `the Corefile lacks the option "fast"`}
	}
	var reasons []string
	for _, block := range f.blocks {
		if block.refusal != nil {
			reasons = append(reasons, block.refusal.Error())
		}
	}
	for _, addr := range slices.Sorted(maps.Keys(f.listeners)) {
		if fault := f.listeners[addr].fault(addr, startPatience-time.Since(f.prepared)); fault != nil {
			reasons = append(reasons, fault.Error())
		} else if f.listeners[addr].server.Answers != nil {
			status.On = true
		}
	}
	status.Reason = strings.Join(reasons, "; ")
	return status
}

func (l *fastListener) fault(addr string, patience time.Duration) error {
	switch {
	case !l.await(patience) || l.refusal == nil && l.server == nil:
		return fmt.Errorf("%s: the loop has not started", addr)
	case l.refusal != nil:
		return l.refusal
	}
	return l.server.Fault()
}
