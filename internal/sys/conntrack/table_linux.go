package conntrack

import (
	"cmp"
	"context"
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

// eachDestination visits the destination of each live connection, before and after
// NAT, until visit returns false. It does not keep the table in memory.
func eachDestination(visit func(netip.Addr) (more bool)) {
	socket, err := nlsock.Open(unix.NETLINK_NETFILTER, 0)
	if err != nil {
		return
	}
	defer socket.Close()
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	var request nlsock.Batch
	begin(&request, nl.IPCTNL_MSG_CT_GET, unix.NLM_F_DUMP, unix.AF_UNSPEC)
	// The error is dropped, since it is usual to lack conntrack or the right to read it.
	_ = socket.Send(ctx, &request, func(body []byte) {
		flow := nlsock.After(body, nl.SizeofNfgenmsg)
		if !isLive(flow) {
			return
		}
		asked := address(flow, nl.CTA_TUPLE_ORIG, nl.CTA_IP_V4_DST, nl.CTA_IP_V6_DST)
		answering := address(flow, nl.CTA_TUPLE_REPLY, nl.CTA_IP_V4_SRC, nl.CTA_IP_V6_SRC)
		if !visit(asked) || answering != asked && !visit(answering) {
			stop()
		}
	})
}

func isLive(flow []byte) bool {
	if nlsock.BigEndian32(nlsock.Find(flow, nl.CTA_STATUS))&(seenReply|dying) != seenReply {
		return false
	}
	// Other protocols and offloaded flows have no state. A connection that one
	// side has closed may still carry a download.
	state := nlsock.Find(flow, nl.CTA_PROTOINFO, nl.CTA_PROTOINFO_TCP, nl.CTA_PROTOINFO_TCP_STATE)
	return len(state) == 0 || state[0] < nl.TCP_CONNTRACK_LAST_ACK || state[0] > nl.TCP_CONNTRACK_CLOSE
}

func address(flow []byte, tuple, ipv4, ipv6 uint16) netip.Addr {
	ends := nlsock.Find(flow, tuple, nl.CTA_TUPLE_IP)
	return cmp.Or(nlsock.Addr(nlsock.Find(ends, ipv4)), nlsock.Addr(nlsock.Find(ends, ipv6)))
}
