package fast

import (
	"encoding/binary"
	"io"
	"net"
	"time"

	"github.com/miekg/dns"
)

// isAccepted reports whether package dns would go on to unpack the packet.
func isAccepted(packet []byte) bool {
	if len(packet) < headerSize {
		return false
	}
	word := func(i int) uint16 { return binary.BigEndian.Uint16(packet[2*i:]) }
	header := dns.Header{Id: word(0), Bits: word(1), Qdcount: word(2), Ancount: word(3), Nscount: word(4), Arcount: word(5)}
	return dns.DefaultMsgAcceptFunc(header) == dns.MsgAccept
}

// serveByLibrary has a server of package dns serve this one packet. So a malformed or
// signed query is treated by the very code that treats it on CoreDNS's own socket.
func (q *Query) serveByLibrary() {
	server := dns.Server{PacketConn: &onePacket{query: q}, TsigSecret: q.server.TsigSecret}
	server.Handler = dns.HandlerFunc(func(w dns.ResponseWriter, request *dns.Msg) { q.server.ServeDNS(q.Context, w, request) })
	_ = server.ActivateAndServe() // it meets io.EOF, and returns once the query is served
}

// onePacket is a connection that has one query to read.
type onePacket struct {
	query *Query
	read  bool
}

func (c *onePacket) ReadFrom(buffer []byte) (int, net.Addr, error) {
	if c.read {
		return 0, nil, io.EOF
	}
	c.read = true
	return copy(buffer, c.query.packet), c.query.RemoteAddr(), nil
}

func (c *onePacket) WriteTo(reply []byte, _ net.Addr) (int, error) { return c.query.Write(reply) }
func (c *onePacket) LocalAddr() net.Addr                           { return c.query.LocalAddr() }
func (*onePacket) Close() error                                    { return nil }
func (*onePacket) SetDeadline(time.Time) error                     { return nil }
func (*onePacket) SetReadDeadline(time.Time) error                 { return nil }
func (*onePacket) SetWriteDeadline(time.Time) error                { return nil }
