package rig

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// ping tells the way by the hop limit of the reply.
func (h *Host) ping(addr netip.Addr, timeout time.Duration) Way {
	var conn *net.UDPConn
	err := h.Do(func() (err error) {
		conn, err = dialPing(addr)
		return err
	})
	if err != nil {
		return wayOfError(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(timeout))
	request, control := make([]byte, 8), make([]byte, 64) // the kernel fills in all but the type
	request[0] = 128
	if addr.Is4() {
		request[0] = 8
	}
	if _, err := conn.Write(request); err != nil {
		return wayOfError(err)
	}
	if _, _, _, _, err := conn.ReadMsgUDP(request, control); err != nil {
		return wayOfError(err)
	}
	hops := int(binary.NativeEndian.Uint32(control[unix.CmsgLen(0):]))
	for way, first := range firstHopLimit {
		if first-8 < hops && hops <= first {
			return way
		}
	}
	return Way(fmt.Sprint("a reply with the hop limit ", hops))
}

// dialPing opens a connected ICMP datagram socket, to which the kernel gives only
// its own replies and errors.
func dialPing(addr netip.Addr) (*net.UDPConn, error) {
	family, protocol, level, option := unix.AF_INET6, unix.IPPROTO_ICMPV6, unix.IPPROTO_IPV6, unix.IPV6_RECVHOPLIMIT
	var to unix.Sockaddr = &unix.SockaddrInet6{Addr: addr.As16()}
	if addr.Is4() {
		family, protocol, level, option = unix.AF_INET, unix.IPPROTO_ICMP, unix.IPPROTO_IP, unix.IP_RECVTTL
		to = &unix.SockaddrInet4{Addr: addr.As4()}
	}
	if err := os.WriteFile("/proc/sys/net/ipv4/ping_group_range", []byte("0 0"), 0); err != nil {
		return nil, err
	}
	socket, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(socket), "ping")
	defer file.Close()
	if err := unix.SetsockoptInt(socket, level, option, 1); err != nil {
		return nil, err
	}
	if err := unix.Connect(socket, to); err != nil {
		return nil, err
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}
