package rig

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/miekg/dns"
)

// Device is a client of the router.
type Device struct {
	*Host
	IPv4, IPv6, MAC string
	Resolver        string // the router's port 53
}

// Resolve asks the router for the A and then the AAAA records of name.
func (d *Device) Resolve(name string) (addresses []string) {
	d.t.Helper()
	for _, qtype := range []uint16{dns.TypeA, dns.TypeAAAA} {
		reply, err := d.Exchange("udp", d.Resolver, Question(name, qtype))
		if err != nil {
			d.t.Fatalf("asking for %s: %v", name, err)
		}
		addresses = append(addresses, Addresses(reply)...)
	}
	return addresses
}

// Exchange sends one query to addr over "udp" or "tcp". It is safe on any goroutine.
func (h *Host) Exchange(network, addr string, query *dns.Msg) (*dns.Msg, error) {
	conn, err := h.dial(network, addr, time.Now().Add(Patience))
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	client := dns.Client{Timeout: Patience}
	reply, _, err := client.ExchangeWithConn(query, &dns.Conn{Conn: conn})
	return reply, err
}

func (h *Host) dial(network, addr string, deadline time.Time) (conn net.Conn, err error) {
	err = h.Do(func() (err error) {
		conn, err = (&net.Dialer{Deadline: deadline, KeepAlive: -1}).Dial(network, addr)
		return err
	})
	return conn, err
}

// Conn is a connection to a site.
type Conn struct {
	net.Conn
	Way    Way
	SeenAs string // the client's address, as the site sees it

	reader *bufio.Reader
}

// Connect opens a connection over "tcp" or "udp" to one of a site's ports, and reads
// who answers. It is safe on any goroutine.
func (h *Host) Connect(network, address string, port uint16, timeout time.Duration) (*Conn, error) {
	deadline := time.Now().Add(timeout)
	conn, err := h.dial(network, netip.AddrPortFrom(netip.MustParseAddr(address), port).String(), deadline)
	if err != nil {
		return nil, err
	}
	c := &Conn{Conn: conn, reader: bufio.NewReader(conn)}
	if err := c.readGreeting(network, deadline); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return c, nil
}

func (c *Conn) readGreeting(network string, deadline time.Time) error {
	_ = c.SetDeadline(deadline)
	if network == "udp" {
		if _, err := c.Write([]byte("hello")); err != nil {
			return err
		}
	}
	line, err := c.reader.ReadString('\n')
	name, seenAs, _ := strings.Cut(strings.TrimSpace(line), " ")
	c.Way, c.SeenAs = Way(name), seenAs
	return err
}

// Download opens a connection that receives without end, until the test ends.
func (h *Host) Download(address string) *Conn {
	h.t.Helper()
	conn, err := h.Connect("tcp", address, DownloadPort, Patience)
	must(h.t, err)
	h.t.Cleanup(func() { _ = conn.Close() })
	// With a small buffer, most of what Receive reads was sent after it was called.
	must(h.t, conn.Conn.(*net.TCPConn).SetReadBuffer(64<<10))
	return conn
}

// Receive reads so many more bytes of a download, which buffers 128 KiB at most.
func (c *Conn) Receive(bytes int64) error {
	_ = c.SetDeadline(time.Now().Add(Patience))
	_, err := io.CopyN(io.Discard, c.reader, bytes)
	return err
}

// Try returns the way of a new connection over "tcp", "udp" or "ping". It is safe on
// any goroutine. An error that says nothing about the way comes back as its text.
func (h *Host) Try(protocol, address string, timeout time.Duration) Way {
	if protocol == "ping" {
		return h.ping(netip.MustParseAddr(address), timeout)
	}
	conn, err := h.Connect(protocol, address, EchoPort, timeout)
	if err != nil {
		return wayOfError(err)
	}
	_ = conn.Close()
	return conn.Way
}

// Way returns the way of a new TCP connection.
func (h *Host) Way(address string) Way { return h.Try("tcp", address, Patience) }

// AwaitWay waits until a new TCP connection goes that way.
func (h *Host) AwaitWay(address string, want Way) {
	h.t.Helper()
	Eventually(h.t, fmt.Sprintf("the way to %s to be %q", address, want), func() bool { return h.Try("tcp", address, time.Second/2) == want })
}

// rejections are the errors by which a socket reports a reset, an ICMP error, a
// missing route, or a rule of its own host.
var rejections = []error{syscall.ECONNREFUSED, syscall.ECONNRESET, syscall.EHOSTUNREACH, syscall.ENETUNREACH, syscall.EACCES, syscall.EPERM}

func wayOfError(err error) Way {
	if slices.ContainsFunc(rejections, func(rejection error) bool { return errors.Is(err, rejection) }) {
		return Rejected
	}
	if failure, is := errors.AsType[net.Error](err); is && failure.Timeout() {
		return NoReply
	}
	return Way(err.Error())
}
