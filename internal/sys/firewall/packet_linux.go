package firewall

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// Packet is a packet that comes in by a device. Unless it is Established, it is the
// first of its connection.
type Packet struct {
	In, Out             net.Interface // Out is zero for a packet to this machine
	MAC                 [6]byte       // of its sender
	Source, Destination netip.AddrPort
	UDP                 bool // or else TCP
	Established, Reply  bool
	ToRouter            bool

	// The rules may change these marks.
	Mark, ConnectionMark uint32
	// A rule that changes one of these bits of the marks gives the verdict [Remark].
	GuardedBits, GuardedConnectionBits uint32
}

var native = binary.NativeEndian

func native32(n uint32) []byte { return native.AppendUint32(nil, n) }

func (p *Packet) isIPv6() bool { return p.Source.Addr().Is6() }

func (p *Packet) protocol() byte {
	if p.UDP {
		return unix.IPPROTO_UDP
	}
	return unix.IPPROTO_TCP
}

func (p *Packet) etherType() []byte {
	if p.isIPv6() {
		return binary.BigEndian.AppendUint16(nil, unix.ETH_P_IPV6)
	}
	return binary.BigEndian.AppendUint16(nil, unix.ETH_P_IP)
}

func (p *Packet) tcpFlags() byte {
	const syn, ack = 0x02, 0x10
	if p.Established {
		return ack
	}
	return syn
}

// state returns the bit by which nftables and iptables both name the connection's state.
func (p *Packet) state() uint32 {
	const established, fresh = 2, 8
	if p.Established {
		return established
	}
	return fresh
}

// addressType returns what the kernel's routes would call the source or the destination.
func (p *Packet) addressType(ofDestination bool) uint32 {
	if ofDestination && p.ToRouter {
		return unix.RTN_LOCAL
	}
	return unix.RTN_UNICAST
}

// header returns one of the packet's headers, or nil for one that it does not have.
func (p *Packet) header(base uint32) []byte {
	const hopLimit = 64
	source, destination := p.Source.Addr().AsSlice(), p.Destination.Addr().AsSlice()
	switch {
	case base == unix.NFT_PAYLOAD_LL_HEADER:
		return slices.Concat(make([]byte, 6), p.MAC[:], p.etherType())
	case base == unix.NFT_PAYLOAD_NETWORK_HEADER && p.isIPv6():
		return slices.Concat([]byte{0x60, 0, 0, 0, 0, 40, p.protocol(), hopLimit}, source, destination)
	case base == unix.NFT_PAYLOAD_NETWORK_HEADER:
		return slices.Concat([]byte{0x45, 0, 0, 60, 0, 0, 0x40, 0, hopLimit, p.protocol(), 0, 0}, source, destination)
	case base != unix.NFT_PAYLOAD_TRANSPORT_HEADER:
		return nil
	}
	ports := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, p.Source.Port()), p.Destination.Port())
	if p.UDP {
		return ports
	}
	return slices.Concat(ports, make([]byte, 8), []byte{0x50, p.tcpFlags()})
}

// meta returns the value of a key of the expression "meta", or nil if it is not known.
func (p *Packet) meta(key, hook uint32) []byte {
	name := func(d net.Interface) []byte {
		return append([]byte(d.Name), make([]byte, unix.IFNAMSIZ)...)[:unix.IFNAMSIZ]
	}
	out := p.Out
	if hook == unix.NF_INET_PRE_ROUTING { // the route is not chosen yet
		out = net.Interface{}
	}
	switch key {
	case unix.NFT_META_IIFNAME:
		return name(p.In)
	case unix.NFT_META_OIFNAME:
		return name(out)
	case unix.NFT_META_IIF:
		return native32(uint32(p.In.Index))
	case unix.NFT_META_OIF:
		return native32(uint32(out.Index))
	case unix.NFT_META_IIFTYPE:
		if len(p.In.HardwareAddr) == len(p.MAC) {
			return native.AppendUint16(nil, unix.ARPHRD_ETHER)
		}
		return native.AppendUint16(nil, unix.ARPHRD_NONE)
	case unix.NFT_META_MARK:
		return native32(p.Mark)
	case unix.NFT_META_PROTOCOL:
		return p.etherType()
	case unix.NFT_META_L4PROTO:
		return []byte{p.protocol()}
	case unix.NFT_META_PKTTYPE:
		return []byte{unix.PACKET_HOST}
	case unix.NFT_META_NFPROTO:
		if p.isIPv6() {
			return []byte{unix.NFPROTO_IPV6}
		}
		return []byte{unix.NFPROTO_IPV4}
	}
	return nil
}

// connection is [Packet.meta] for the expression "ct".
func (p *Packet) connection(key uint32) []byte {
	const seenReply, assured, confirmed = 2, 4, 8
	switch {
	case key == unix.NFT_CT_STATE:
		return native32(p.state())
	case key == unix.NFT_CT_MARK:
		return native32(p.ConnectionMark)
	case key == unix.NFT_CT_STATUS && p.Established:
		return native32(seenReply | assured | confirmed)
	case key == unix.NFT_CT_STATUS:
		return native32(0)
	case key == unix.NFT_CT_DIRECTION && p.Reply:
		return []byte{1}
	case key == unix.NFT_CT_DIRECTION:
		return []byte{0}
	}
	return nil
}
