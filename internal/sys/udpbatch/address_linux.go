package udpbatch

import (
	"encoding/binary"
	"net"
	"net/netip"
	"strconv"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// control is the one control message that we use, which has a packet's local address.
// The header's size is a multiple of the kernel's alignment, so the data follows at once.
type control struct {
	header unix.Cmsghdr
	ipv6   unix.Inet6Pktinfo // or the shorter one of IPv4
}

func (c *control) ipv4() *unix.Inet4Pktinfo { return (*unix.Inet4Pktinfo)(unsafe.Pointer(&c.ipv6)) }

func (p *parts) name4() *unix.RawSockaddrInet4 {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(&p.name))
}

// port is at the same place in both families, and in the network's byte order.
func (p *parts) port() []byte { return (*[2]byte)(unsafe.Pointer(&p.name.Port))[:] }

func (p *parts) peer(hasControl bool) (peer Peer) {
	var remote netip.Addr
	if p.name.Family == unix.AF_INET {
		remote = netip.AddrFrom4(p.name4().Addr)
	} else if remote, peer.scope = netip.AddrFrom16(p.name.Addr), p.name.Scope_id; peer.scope != 0 {
		remote = remote.WithZone(zoneName(peer.scope))
	}
	peer.Remote = netip.AddrPortFrom(remote, binary.BigEndian.Uint16(p.port()))
	if hasControl && remote.Is4() {
		peer.local = netip.AddrFrom4(p.control.ipv4().Addr)
	} else if hasControl {
		peer.local = netip.AddrFrom16(p.control.ipv6.Addr)
	}
	return peer
}

func (p *parts) fill(h *header, packet *Packet) {
	p.data.Base = unsafe.SliceData(packet.Data)
	p.data.SetLen(len(packet.Data))

	remote, local := packet.Peer.Remote.Addr(), packet.Peer.local
	if remote.Is4() {
		*p.name4(), h.Namelen = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: remote.As4()}, unix.SizeofSockaddrInet4
	} else {
		p.name = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: remote.As16(), Scope_id: packet.Peer.scope}
		h.Namelen = unix.SizeofSockaddrInet6
	}
	binary.BigEndian.PutUint16(p.port(), packet.Peer.Remote.Port())

	length := 0
	if local.Is4() {
		p.control.header, length = unix.Cmsghdr{Level: unix.IPPROTO_IP, Type: unix.IP_PKTINFO}, unix.CmsgLen(unix.SizeofInet4Pktinfo)
		*p.control.ipv4() = unix.Inet4Pktinfo{Spec_dst: local.As4()}
	} else if local.Is6() {
		p.control.header, length = unix.Cmsghdr{Level: unix.IPPROTO_IPV6, Type: unix.IPV6_PKTINFO}, unix.CmsgLen(unix.SizeofInet6Pktinfo)
		p.control.ipv6 = unix.Inet6Pktinfo{Addr: local.As16()}
	}
	p.control.header.SetLen(length)
	h.SetControllen(length)
}

type zone struct {
	index uint32
	name  string
}

// zones remembers the names of devices, since asking the kernel takes long.
var zones [64]atomic.Pointer[zone]

func zoneName(index uint32) string {
	slot := &zones[index%uint32(len(zones))]
	if known := slot.Load(); known != nil && known.index == index {
		return known.name
	}
	name := strconv.FormatUint(uint64(index), 10)
	if device, err := net.InterfaceByIndex(int(index)); err == nil {
		name = device.Name
	}
	slot.Store(&zone{index, name})
	return name
}
