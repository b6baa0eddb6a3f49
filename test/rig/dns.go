package rig

import (
	"cmp"
	"net"
	"time"

	"github.com/miekg/dns"
)

// Client says how a query is sent. The zero value is UDP from 127.0.0.1.
type Client struct {
	TCP     bool
	From    string        // a source address in 127.0.0.0/8
	Timeout time.Duration // by default Patience
}

// Exchange sends one query to addr. It is safe on any goroutine.
func (c Client) Exchange(addr string, query *dns.Msg) (*dns.Msg, error) {
	source := net.ParseIP(cmp.Or(c.From, "127.0.0.1"))
	client := dns.Client{Timeout: cmp.Or(c.Timeout, Patience)}
	client.Dialer = &net.Dialer{Timeout: client.Timeout, LocalAddr: &net.UDPAddr{IP: source}}
	if c.TCP {
		client.Net, client.Dialer.LocalAddr = "tcp", &net.TCPAddr{IP: source}
	}
	reply, _, err := client.Exchange(query, addr)
	return reply, err
}

// Question returns a query for name.
func Question(name string, qtype uint16) *dns.Msg {
	return new(dns.Msg).SetQuestion(dns.Fqdn(name), qtype)
}

// Ask returns the server's reply to a query over UDP.
func (s *Server) Ask(name string, qtype uint16) *dns.Msg {
	s.t.Helper()
	return s.AskAs(Client{}, name, qtype)
}

// AskAs returns the server's reply to a query of client.
func (s *Server) AskAs(client Client, name string, qtype uint16) *dns.Msg {
	s.t.Helper()
	reply, err := client.Exchange(s.DNSAddr, Question(name, qtype))
	if err != nil {
		s.t.Fatalf("asking for %s %s: %v", name, dns.Type(qtype), err)
	}
	return reply
}

// Addresses returns the addresses of a reply's A and AAAA answers, in order.
func Addresses(reply *dns.Msg) []string {
	var addresses []string
	for _, record := range reply.Answer {
		switch record.(type) {
		case *dns.A, *dns.AAAA:
			addresses = append(addresses, dns.Field(record, 1))
		}
	}
	return addresses
}
