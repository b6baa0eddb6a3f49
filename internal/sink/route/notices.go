//go:build linux

package route

import (
	"context"
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

// listen subscribes to what can change our routes. That includes devices and
// addresses, since Linux removes IPv4 routes along with them and does not say so.
func (t *target) listen() (err error) {
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE
	if t.notices, err = nlsock.Open(unix.NETLINK_ROUTE, groups); err != nil {
		return err
	}
	return t.notices.Filter(noticeFilter(t.socket.Port(), t.options.table, t.metric()))
}

// notifiedOfChange reads all waiting notifications, and reports whether one of them
// concerns our routes. A lost one counts as such.
func (t *target) notifiedOfChange(ctx context.Context) (changed bool) {
	err := t.notices.Receive(ctx, func(m nlsock.Message) {
		index, _, changedFlags := rtnl.LinkHeader(m.Body)
		switch m.Kind {
		case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
			changed = true
		case unix.RTM_DELLINK, unix.RTM_DELADDR:
			changed = changed || t.hops.mayUse(index)
		case unix.RTM_NEWLINK:
			changed = changed || changedFlags&unix.IFF_UP != 0 && t.hops.mayUse(index)
		}
	})
	return changed || err != nil
}

// noticeFilter returns a socket filter, in classic BPF. It passes a notification
// about a route only if the route has our table and metric, and the change was not
// ours. Otherwise our own work, or a routing daemon's, would overflow the queue.
func noticeFilter(ownPort, table, metric uint32) []unix.SockFilter {
	const (
		kindAt, portAt = 4, 12
		attributesAt   = unix.NLMSG_HDRLEN + unix.SizeofRtMsg
		// Loading from here finds the attribute of type X, from the offset A on.
		findAttribute = 0xfffff000 + 12 // SKF_AD_OFF + SKF_AD_NLATTR
		load          = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS
		ifEqual       = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
	)
	// A filter loads numbers in network order, while netlink has the machine's.
	long := func(n uint32) uint32 { return binary.BigEndian.Uint32(binary.NativeEndian.AppendUint32(nil, n)) }
	short := func(n uint16) uint32 {
		return uint32(binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, n)))
	}
	pass, drop := unix.SockFilter{Code: unix.BPF_RET, K: 1<<32 - 1}, unix.SockFilter{Code: unix.BPF_RET}
	program := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, K: kindAt},
		{Code: ifEqual, K: short(unix.RTM_NEWROUTE), Jt: 2},
		{Code: ifEqual, K: short(unix.RTM_DELROUTE), Jt: 1},
		pass,
		{Code: load, K: portAt},
		{Code: ifEqual, K: long(ownPort), Jf: 1},
		drop,
	}
	for _, want := range []struct{ kind, value uint32 }{{unix.RTA_TABLE, table}, {unix.RTA_PRIORITY, metric}} {
		program = append(program, []unix.SockFilter{
			{Code: unix.BPF_LD | unix.BPF_IMM, K: attributesAt},
			{Code: unix.BPF_LDX | unix.BPF_IMM, K: want.kind},
			{Code: load, K: findAttribute},
			{Code: ifEqual, K: 0, Jt: 3},
			{Code: unix.BPF_MISC | unix.BPF_TAX},
			{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_IND, K: unix.NLA_HDRLEN},
			{Code: ifEqual, K: long(want.value), Jt: 1},
			drop,
		}...)
	}
	return append(program, pass)
}
