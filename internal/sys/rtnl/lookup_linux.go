package rtnl

import (
	"context"
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// Packet is what routing goes by. One with no Device is this machine's own.
type Packet struct {
	Source, Destination netip.Addr
	Device              uint32 // the index of that by which it comes in
	Mark                uint32
}

// Way is where a packet is routed. It is zero if the kernel would not send it on.
type Way struct{ Device, Table uint32 }

// LookUp asks the kernel how it would route a packet. Nothing is sent.
func LookUp(ctx context.Context, socket *nlsock.Socket, p Packet) (way Way, err error) {
	header := unix.RtMsg{Family: familyOf(p.Destination.Is6()), Dst_len: byte(p.Destination.BitLen()), Src_len: byte(p.Source.BitLen())}
	if p.Destination.Is4() { // IPv6 always names the table, and refuses this flag
		header.Flags = unix.RTM_F_LOOKUP_TABLE
	}
	var request nlsock.Batch
	begin(&request, unix.RTM_GETROUTE, 0, header)
	request.Addr(unix.RTA_DST, p.Destination)
	request.Uint32(unix.RTA_MARK, p.Mark)
	if p.Device != 0 {
		request.Addr(unix.RTA_SRC, p.Source)
		request.Uint32(unix.RTA_IIF, p.Device)
	}
	err = socket.Send(ctx, &request, func(body []byte) {
		attributes := nlsock.After(body, unix.SizeofRtMsg)
		way = Way{nlsock.Uint32(nlsock.Find(attributes, unix.RTA_OIF)), nlsock.Uint32(nlsock.Find(attributes, unix.RTA_TABLE))}
	})
	// The kernel has several errors for a packet that it would refuse.
	if _, refused := errors.AsType[*nlsock.Refusal](err); refused {
		return Way{}, nil
	}
	return way, err
}
