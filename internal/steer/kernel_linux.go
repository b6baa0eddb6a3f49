package steer

import (
	"cmp"
	"context"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

const (
	// ourTable is not "portalset", since many users have a table of that name.
	ourTable = nft.Table("portalset_steer")
	// ourProtocol marks our routes and routing rules. Neither Linux nor iproute2 assigns it.
	ourProtocol = 54
)

// kernel is the sockets by which one goroutine speaks to it.
type kernel struct {
	netfilter, routes, notices *nlsock.Socket
	// lacksIPv6 is true if the kernel was started without that family.
	lacksIPv6 bool
}

// openKernel fails if this process may not steer, or the kernel has no nftables.
func openKernel(ctx context.Context) (_ *kernel, err error) {
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE |
		unix.RTMGRP_IPV4_RULE | 1<<(unix.RTNLGRP_IPV6_RULE-1) | 1<<(unix.RTNLGRP_IPV4_NETCONF-1)
	k := &kernel{}
	var errs [3]error
	k.netfilter, errs[0] = nlsock.Open(unix.NETLINK_NETFILTER, 0)
	k.routes, errs[1] = nlsock.Open(unix.NETLINK_ROUTE, 0)
	k.notices, errs[2] = nlsock.Open(unix.NETLINK_ROUTE, groups)
	if err = cmp.Or(errs[:]...); err == nil {
		_, err = nft.OthersCommits(ctx, k.netfilter)
	}
	if err != nil {
		k.close()
		return nil, err
	}
	probe, err := unix.Socket(unix.AF_INET6, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err == nil {
		_ = unix.Close(probe)
	}
	k.lacksIPv6 = err == unix.EAFNOSUPPORT //nolint:errorlint // a system call's error is not wrapped
	return k, nil
}

// close does nothing to a nil kernel.
func (k *kernel) close() {
	if k != nil {
		k.netfilter.Close()
		k.routes.Close()
		k.notices.Close()
	}
}

// change sends one request about routing, for which the given error is no failure.
func (k *kernel) change(ctx context.Context, harmless unix.Errno, write func(*nlsock.Batch)) error {
	request := nlsock.Batch{Harmless: harmless}
	write(&request)
	return k.routes.Send(ctx, &request, nil)
}

// installed is our part of the kernel's routing.
type installed struct {
	rules  []rtnl.Rule
	routes map[routeKey]rtnl.Hop // the hop's device has only its index
}

// routeKey identifies one of our routes, all of which are default routes.
type routeKey struct {
	family        family
	table, metric uint32
}

func (key routeKey) route() rtnl.Route {
	return rtnl.Route{Prefix: key.family.everything(), Table: key.table, Metric: key.metric, Protocol: ourProtocol}
}

func (k *kernel) readRouting(ctx context.Context) (found installed, err error) {
	rules, err := rtnl.Rules(ctx, k.routes, ourProtocol)
	if err != nil {
		return found, fmt.Errorf("reading the routing rules: %w", err)
	}
	for _, rule := range rules {
		if firstPriority <= rule.Priority && rule.Priority <= lastPriority {
			found.rules = append(found.rules, rule)
		}
	}
	found.routes = map[routeKey]rtnl.Hop{}
	err = rtnl.EachRouteBy(ctx, k.routes, ourProtocol, func(r rtnl.Route) {
		if hops := r.Hops(); r.Table >= firstTable && r.Table <= tableOf(lastSlot) && r.Prefix.Bits() == 0 && len(hops) > 0 {
			found.routes[routeKey{familyOf(r.Prefix.Addr()), r.Table, r.Metric}] = hops[0]
		}
	})
	if err != nil {
		return found, fmt.Errorf("reading the routes: %w", err)
	}
	return found, nil
}

// markSocket gives a socket a mark, and ties it to a device unless that is empty.
// The device keeps its packets from the main table, even if someone has removed
// our routing rules.
func markSocket(fd int, mark uint32, device string) error {
	err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, int(int32(mark)))
	if err == nil && device != "" {
		err = unix.BindToDevice(fd, device)
	}
	if err != nil {
		return fmt.Errorf("marking a socket: %w", err)
	}
	return nil
}
