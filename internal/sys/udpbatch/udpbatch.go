// Package udpbatch reads and writes UDP packets in batches, on a socket that shares its
// port with others and can take all of their packets. It works on Linux only.
package udpbatch

import "net/netip"

// Peer has the two ends of a packet that was received, which its reply needs.
type Peer struct {
	// Remote is as package net would give it: a socket for both families maps IPv4.
	Remote netip.AddrPort
	local  netip.Addr // not valid if the socket is bound to one address
	scope  uint32     // the index of Remote's zone
}

// Packet is one datagram.
type Packet struct {
	Data []byte
	Peer Peer
}
