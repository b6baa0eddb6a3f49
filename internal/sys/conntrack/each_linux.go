package conntrack

import (
	"context"
	"fmt"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// Each visits every connection, until ctx ends. It does not keep the table in memory.
func Each(ctx context.Context, visit func(Flow)) error {
	socket, err := nlsock.Open(unix.NETLINK_NETFILTER, 0)
	if err != nil {
		return err
	}
	defer socket.Close()
	var request nlsock.Batch
	begin(&request, nl.IPCTNL_MSG_CT_GET, unix.NLM_F_DUMP, unix.AF_UNSPEC)
	err = socket.Send(ctx, &request, func(body []byte) { visit(flowOf(nlsock.After(body, nl.SizeofNfgenmsg))) })
	if err != nil {
		return fmt.Errorf("reading conntrack, which needs the module nf_conntrack_netlink: %w", err)
	}
	return nil
}
