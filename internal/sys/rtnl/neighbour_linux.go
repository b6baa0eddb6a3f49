package rtnl

import (
	"context"
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// Neighbours returns the Ethernet address of each host that the kernel has noted one for.
func Neighbours(ctx context.Context) (map[netip.Addr][6]byte, error) {
	socket, err := nlsock.Open(unix.NETLINK_ROUTE, 0)
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	all := map[netip.Addr][6]byte{}
	var request nlsock.Batch
	request.Begin(unix.RTM_GETNEIGH, unix.NLM_F_DUMP, make([]byte, unix.SizeofNdMsg)...)
	err = socket.Send(ctx, &request, func(body []byte) {
		attributes := nlsock.After(body, unix.SizeofNdMsg)
		addr, hardware := nlsock.Addr(nlsock.Find(attributes, unix.NDA_DST)), nlsock.Find(attributes, unix.NDA_LLADDR)
		// Entries without ARP are for loopback, multicast and tunnels. The state is in bytes 8 and 9.
		if addr.IsValid() && len(hardware) == 6 && binary.NativeEndian.Uint16(body[8:])&unix.NUD_NOARP == 0 {
			all[addr] = [6]byte(hardware)
		}
	})
	return all, err
}
