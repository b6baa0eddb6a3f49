// Package mac reads the hardware addresses by which a rule can name its clients.
package mac

import "net"

// Addr is an Ethernet address.
type Addr [6]byte

// Parse reads six pairs of hexadecimal digits with colons or hyphens between them.
func Parse(text string) (_ Addr, ok bool) {
	if len(text) != len("00:00:5e:00:53:01") || text[2] != ':' && text[2] != '-' {
		return Addr{}, false
	}
	parsed, err := net.ParseMAC(text)
	if err != nil {
		return Addr{}, false
	}
	return Addr(parsed), true
}

func (a Addr) String() string { return net.HardwareAddr(a[:]).String() }
