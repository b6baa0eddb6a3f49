package conntrack

import (
	"context"
	"encoding/binary"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// Bits of a connection's status.
const (
	seenReply = 1 << 1
	dying     = 1 << 9
)

// eachDestination passes over the kernel's table, and keeps none of it.
func eachDestination(visit func(netip.Addr) (more bool)) {
	socket, err := nlsock.Open(unix.NETLINK_NETFILTER, 0)
	if err != nil {
		return
	}
	defer socket.Close()
	ctx, enough := context.WithCancel(context.Background())
	defer enough()
	allFamilies := make([]byte, nl.SizeofNfgenmsg)
	// It is usual to lack conntrack, or the right to read it.
	_ = socket.Ask(ctx, unix.NFNL_SUBSYS_CTNETLINK<<8|nl.IPCTNL_MSG_CT_GET, unix.NLM_F_DUMP, allFamilies, func(body []byte) {
		flow := nlsock.After(body, nl.SizeofNfgenmsg)
		if !isLive(flow) {
			return
		}
		asked := address(flow, nl.CTA_TUPLE_ORIG, nl.CTA_IP_V4_DST, nl.CTA_IP_V6_DST)
		answering := address(flow, nl.CTA_TUPLE_REPLY, nl.CTA_IP_V4_SRC, nl.CTA_IP_V6_SRC)
		if !visit(asked) || answering != asked && !visit(answering) {
			enough()
		}
	})
}

func isLive(flow []byte) bool {
	status := nlsock.Find(flow, nl.CTA_STATUS)
	if len(status) != 4 || binary.BigEndian.Uint32(status)&(seenReply|dying) != seenReply {
		return false
	}
	// Other protocols and offloaded flows have no state. A connection that one
	// side has closed may still carry a download.
	state := nlsock.Find(flow, nl.CTA_PROTOINFO, nl.CTA_PROTOINFO_TCP, nl.CTA_PROTOINFO_TCP_STATE)
	return len(state) == 0 || state[0] < nl.TCP_CONNTRACK_LAST_ACK || state[0] > nl.TCP_CONNTRACK_CLOSE
}

func address(flow []byte, tuple, ipv4, ipv6 uint16) netip.Addr {
	ends := nlsock.Find(flow, tuple, nl.CTA_TUPLE_IP)
	addr, found := netip.AddrFromSlice(nlsock.Find(ends, ipv4))
	if !found {
		addr, _ = netip.AddrFromSlice(nlsock.Find(ends, ipv6))
	}
	return addr
}
