package rtnl

import (
	"context"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// Rule is a routing rule that sends the packets with a mark to a table.
type Rule struct {
	IPv6                        bool
	Priority, Mark, Mask, Table uint32
	// Shortest, unless it is 0, passes over the table's routes with a shorter prefix.
	Shortest uint32
	Protocol byte
}

// Rules returns the rules that have this protocol.
func Rules(ctx context.Context, socket *nlsock.Socket, protocol byte) (rules []Rule, err error) {
	var request nlsock.Batch
	// A struct fib_rule_hdr is laid out like a struct rtmsg, with the action as its type.
	begin(&request, unix.RTM_GETRULE, unix.NLM_F_DUMP, unix.RtMsg{})
	err = socket.Send(ctx, &request, func(body []byte) {
		attributes := nlsock.After(body, unix.SizeofRtMsg)
		number := func(kind uint16) uint32 { return nlsock.Uint32(nlsock.Find(attributes, kind)) }
		if owner := nlsock.Find(attributes, unix.FRA_PROTOCOL); len(owner) != 1 || owner[0] != protocol || body[0] != unix.AF_INET && body[0] != unix.AF_INET6 {
			return
		}
		rules = append(rules, Rule{
			IPv6: body[0] == unix.AF_INET6, Protocol: protocol,
			Priority: number(unix.FRA_PRIORITY), Mark: number(unix.FRA_FWMARK), Mask: number(unix.FRA_FWMASK), Table: number(unix.FRA_TABLE),
			Shortest: number(unix.FRA_SUPPRESS_PREFIXLEN) + 1, // the kernel gives -1 for none
		})
	})
	return rules, err
}

// Add adds the request that creates the rule. The kernel answers EEXIST if it has it.
func (r Rule) Add(b *nlsock.Batch) { r.write(b, unix.RTM_NEWRULE, unix.NLM_F_CREATE|unix.NLM_F_EXCL) }

// Remove adds the request that removes the rule. The kernel answers ENOENT if it lacks it.
func (r Rule) Remove(b *nlsock.Batch) { r.write(b, unix.RTM_DELRULE, 0) }

func (r Rule) write(b *nlsock.Batch, kind, flags uint16) {
	begin(b, kind, flags, unix.RtMsg{Family: familyOf(r.IPv6), Type: unix.FR_ACT_TO_TBL})
	b.Uint32(unix.FRA_PRIORITY, r.Priority)
	b.Uint32(unix.FRA_FWMARK, r.Mark)
	b.Uint32(unix.FRA_FWMASK, r.Mask)
	b.Uint32(unix.FRA_TABLE, r.Table)
	b.Bytes(unix.FRA_PROTOCOL, r.Protocol)
	if r.Shortest > 0 {
		b.Uint32(unix.FRA_SUPPRESS_PREFIXLEN, r.Shortest-1)
	}
}
