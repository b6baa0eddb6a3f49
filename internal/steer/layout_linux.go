package steer

import "slices"

func (v *view) layout() Layout {
	c := v.controller
	c.mu.Lock()
	defer c.mu.Unlock()
	l := Layout{Table: string(ourTable), Priority: markPriority, Mask: uint32(c.marks.mask)}
	for _, rule := range c.policy.Rules {
		for _, e := range c.exits {
			if s := c.marks.find(trafficMeaning(c.policy, rule.Name.Text, e.Name.Text)); s != undecided && slices.Contains(rule.Exits, e.Name.Text) {
				l.Lanes = append(l.Lanes, Lane{rule, e.Name.Text, c.marks.mark(s), [...]string{e.path[ipv4].device, e.path[ipv6].device}})
			}
		}
	}
	for host := range c.table.endpointSet.All() {
		l.Endpoints = append(l.Endpoints, host.Addr())
	}
	for _, e := range c.exits {
		isStated := len(e.Endpoints.Names)+len(e.Endpoints.Addrs) > 0
		if !isStated && e.drivers()[e.Device] == "tun" && c.endpoints.isUnread(e.Device) {
			l.UnknownEndpoints = append(l.UnknownEndpoints, e.Name.Text)
		}
	}
	return l
}

// isUnread reports whether a device has been looked at, and does not answer as WireGuard does.
func (e *endpoints) isUnread(device string) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	read, lookedAt := e.devices[device]
	return lookedAt && read.Port == 0
}
