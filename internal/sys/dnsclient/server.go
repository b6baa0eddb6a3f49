package dnsclient

import (
	"net"
	"net/netip"
	"strconv"
)

// Transport is the protocol by which a server is asked.
type Transport string

// The transports. Each is also the scheme by which a Corefile names it.
const (
	Plain Transport = "dns" // UDP, and TCP for an answer that does not fit
	TLS   Transport = "tls"
	HTTPS Transport = "https"
)

// Server says where a DNS server is. It is comparable.
type Server struct {
	Transport Transport
	// Addr is not valid for a server that is known by its Name alone. The
	// system's resolver then looks that name up for each new connection.
	Addr netip.Addr
	Port uint16
	Name string // the name that its certificate must have; if empty, Addr
	Path string // for HTTPS
}

// String returns the server's transport, host and port. It leaves out the path,
// in which some providers put an account's secret.
func (s Server) String() string {
	if s.Transport == Plain {
		return s.dialAddress()
	}
	return string(s.Transport) + "://" + s.dialAddress()
}

func (s Server) dialAddress() string {
	if s.Addr.IsValid() {
		return s.withPort(s.Addr.String())
	}
	return s.withPort(s.Name)
}

func (s Server) certifiedName() string {
	if s.Name != "" {
		return s.Name
	}
	return s.Addr.WithZone("").String()
}

func (s Server) withPort(host string) string {
	return net.JoinHostPort(host, strconv.Itoa(int(s.Port)))
}
