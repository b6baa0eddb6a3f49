package conntrack

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// attrMarkMask is CTA_MARK_MASK.
const attrMarkMask = 21

// Change is what to do with a connection. The zero value leaves it alone.
type Change struct {
	Delete     bool
	Mark, Mask uint32 // the new value of some bits of its mark
}

// Revise asks decide about every connection, and makes the changes. It does not
// keep the table in memory.
func Revise(ctx context.Context, decide func(Flow) Change) error {
	reader, err := nlsock.Open(unix.NETLINK_NETFILTER, 0)
	if err != nil {
		return err
	}
	defer reader.Close()
	writer, err := nlsock.Open(unix.NETLINK_NETFILTER, 0)
	if err != nil {
		return err
	}
	defer writer.Close()

	// A connection may end before its change is sent.
	changes, pending := nlsock.Batch{Harmless: unix.ENOENT}, 0
	var failure error
	send := func() {
		if pending > 0 {
			failure, pending = cmp.Or(failure, writer.Send(ctx, &changes, nil)), 0
		}
	}
	var request nlsock.Batch
	begin(&request, nl.IPCTNL_MSG_CT_GET, unix.NLM_F_DUMP, unix.AF_UNSPEC)
	err = reader.Send(ctx, &request, func(body []byte) {
		attributes := nlsock.After(body, nl.SizeofNfgenmsg)
		// A deletion that names no connection would empty the whole table.
		if change := decide(flowOf(attributes)); change != (Change{}) && nlsock.Find(attributes, nl.CTA_TUPLE_ORIG) != nil {
			change.write(&changes, body[0], attributes)
			pending++
		}
		if pending == nlsock.MaxRequests {
			send()
		}
	})
	send()
	if err = cmp.Or(err, failure); err != nil {
		return fmt.Errorf("changing conntrack entries, which needs the module nf_conntrack_netlink: %w", err)
	}
	return nil
}

func begin(b *nlsock.Batch, kind, flags uint16, family byte) {
	b.Begin(unix.NFNL_SUBSYS_CTNETLINK<<8|kind, flags, family, unix.NFNETLINK_V0, 0, 0)
}

func flowOf(attributes []byte) Flow {
	flow := Flow{Mark: nlsock.BigEndian32(nlsock.Find(attributes, nl.CTA_MARK)), Live: isLive(attributes)}
	transport, port := nlsock.Find(attributes, nl.CTA_TUPLE_ORIG, nl.CTA_TUPLE_PROTO), uint16(0)
	if number := nlsock.Find(transport, nl.CTA_PROTO_NUM); len(number) == 1 {
		flow.TCP, flow.UDP = number[0] == unix.IPPROTO_TCP, number[0] == unix.IPPROTO_UDP
	}
	if value := nlsock.Find(transport, nl.CTA_PROTO_DST_PORT); len(value) == 2 {
		port = binary.BigEndian.Uint16(value)
	}
	if value := nlsock.Find(transport, nl.CTA_PROTO_SRC_PORT); len(value) == 2 {
		flow.SourcePort = binary.BigEndian.Uint16(value)
	}
	flow.Source = address(attributes, nl.CTA_TUPLE_ORIG, nl.CTA_IP_V4_SRC, nl.CTA_IP_V6_SRC)
	flow.Destination = netip.AddrPortFrom(address(attributes, nl.CTA_TUPLE_ORIG, nl.CTA_IP_V4_DST, nl.CTA_IP_V6_DST), port)
	flow.Translated = address(attributes, nl.CTA_TUPLE_REPLY, nl.CTA_IP_V4_SRC, nl.CTA_IP_V6_SRC)
	flow.ID = nlsock.BigEndian32(nlsock.Find(attributes, nl.CTA_ID))
	flow.Replied = nlsock.BigEndian32(nlsock.Find(attributes, nl.CTA_STATUS))&seenReply != 0
	return flow
}

// write adds the request that changes the connection with these attributes.
func (c Change) write(b *nlsock.Batch, family byte, attributes []byte) {
	if c.Delete {
		begin(b, nl.IPCTNL_MSG_CT_DELETE, 0, family)
		b.Bytes(nl.CTA_ID, nlsock.Find(attributes, nl.CTA_ID)...) // spares a later one with the same ports
	} else {
		begin(b, nl.IPCTNL_MSG_CT_NEW, 0, family)
		b.BigEndian32(nl.CTA_MARK, c.Mark)
		b.BigEndian32(attrMarkMask, c.Mask)
	}
	b.Bytes(nl.CTA_TUPLE_ORIG|unix.NLA_F_NESTED, nlsock.Find(attributes, nl.CTA_TUPLE_ORIG)...)
	if zone := nlsock.Find(attributes, nl.CTA_ZONE); zone != nil {
		b.Bytes(nl.CTA_ZONE, zone...)
	}
}
