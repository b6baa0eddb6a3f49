package steer

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/net/icmp"
	xipv4 "golang.org/x/net/ipv4"
	xipv6 "golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/dnsclient"
)

const (
	probeInterval = 2 * time.Second
	probeTimeout  = 1500 * time.Millisecond
)

// probe returns nil if the far side has answered.
type probe func(context.Context) error

func (c *controller) startProbing(ctx context.Context, e *exit) {
	probes := c.steering.probesOf(e.Exit)
	if len(probes) == 0 {
		return
	}
	repeat(ctx, "probing an exit", probeInterval, func() {
		fault := probeRound(ctx, probes)
		c.mu.Lock()
		defer c.mu.Unlock()
		if ctx.Err() == nil && c.fault == nil {
			e.vitals.noteRound(fault)
			c.nudge()
		}
	})
}

func (s *Steering) probesOf(e *corefile.Exit) (probes []probe) {
	through := s.Through(e.Name.Text)
	for _, to := range e.Probes {
		probes = append(probes, func(ctx context.Context) error {
			if to.Port() == 0 {
				return s.ping(ctx, e.Name.Text, to.Addr())
			}
			conn, err := (&net.Dialer{Control: through}).DialContext(ctx, "tcp", to.String())
			if err == nil {
				_ = conn.Close()
			}
			return err
		})
	}
	if len(probes) > 0 {
		return probes
	}
	for _, resolver := range e.Resolvers {
		probes = append(probes, func(ctx context.Context) error {
			// A connection that was kept could be one that an outage has broken.
			client := dnsclient.New(resolver.Server, through)
			defer client.Close()
			_, err := client.Exchange(ctx, new(dns.Msg).SetQuestion(".", dns.TypeNS))
			return err
		})
	}
	return probes
}

// probeRound sends all the probes at once, and returns nil as soon as one is answered.
func probeRound(ctx context.Context, probes []probe) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	results := make(chan error, len(probes))
	for _, p := range probes {
		go func() { results <- diag.Try("probing an exit", func() error { return p(ctx) }) }()
	}
	var err error
	for range probes {
		if err = <-results; err == nil {
			return nil
		}
	}
	return fmt.Errorf("its probes get no reply: %w", err)
}

// ping sends one ICMP echo request through an exit, and waits for its reply.
func (s *Steering) ping(ctx context.Context, exit string, to netip.Addr) error {
	socket, err := s.dialICMP(exit, to)
	if err != nil {
		return fmt.Errorf("ping %s: %w", to, err)
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { _ = socket.SetDeadline(time.Now()) })()

	token := []byte(rand.Text())
	request, replyType := icmp.Message{Type: xipv4.ICMPTypeEcho}, byte(xipv4.ICMPTypeEchoReply)
	if to.Is6() {
		request.Type, replyType = xipv6.ICMPTypeEchoRequest, byte(xipv6.ICMPTypeEchoReply)
	}
	request.Body = &icmp.Echo{ID: int(binary.BigEndian.Uint16(token)), Seq: 1, Data: token}
	packet, err := request.Marshal(nil)
	if err == nil {
		_, err = socket.Write(packet)
	}
	for buffer := make([]byte, 256); err == nil; {
		var size int
		size, err = socket.Read(buffer)
		// A raw IPv4 socket puts the IP header in front, so the message is found from the end.
		if start := size - len(packet); start >= 0 && buffer[start] == replyType && bytes.HasSuffix(buffer[:size], token) {
			return nil
		}
	}
	return fmt.Errorf("ping %s: %w", to, err)
}

// dialICMP opens a ping socket, or else a raw one, which needs more rights.
func (s *Steering) dialICMP(exit string, to netip.Addr) (*os.File, error) {
	domain, protocol, peer := unix.AF_INET6, unix.IPPROTO_ICMPV6, unix.Sockaddr(&unix.SockaddrInet6{Addr: to.As16()})
	if to.Is4() {
		domain, protocol, peer = unix.AF_INET, unix.IPPROTO_ICMP, &unix.SockaddrInet4{Addr: to.As4()}
	}
	fd, err := unix.Socket(domain, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		fd, err = unix.Socket(domain, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; the server needs CAP_NET_RAW or a group in net.ipv4.ping_group_range, or give the probe a port", err)
	}
	if err = s.bind(fd, exit, to); err == nil {
		err = unix.Connect(fd, peer)
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), "icmp"), nil
}
