// Package devices lists the machines on the local networks, as the kernel's table of
// neighbours has them.
package devices

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/sys/textfile"
)

const (
	maxDevices   = 1024
	maxAddresses = 16 // of one device
)

// leaseFiles are where dnsmasq keeps its leases on OpenWrt, on Debian and in Pi-hole.
var leaseFiles = []string{"/tmp/dhcp.leases", "/var/lib/misc/dnsmasq.leases", "/etc/pihole/dhcp.leases"}

// Device is the neighbours that share a hardware address.
type Device struct {
	Addresses []netip.Addr `json:"addresses"` // IPv4 first, and link-local ones last
	MAC       string       `json:"mac"`
	Name      string       `json:"name"` // empty unless a DHCP lease gives one
}

// List returns the devices in the order of their addresses, without this machine's own
// gateway. The names come from files, since a look-up would show the addresses to the upstream.
func List(ctx context.Context) ([]Device, error) {
	devices, index := []Device{}, map[string]int{}
	err := eachNeighbour(ctx, func(addr netip.Addr, hardware net.HardwareAddr) {
		text := hardware.String()
		if _, found := index[text]; !found && len(devices) < maxDevices {
			index[text], devices = len(devices), append(devices, Device{MAC: text})
		}
		if i, found := index[text]; found && len(devices[i].Addresses) < maxAddresses && !slices.Contains(devices[i].Addresses, addr) {
			devices[i].Addresses = append(devices[i].Addresses, addr)
		}
	})
	names := leasedNames(leaseFiles)
	for i := range devices {
		devices[i].Name = names[devices[i].MAC]
		slices.SortFunc(devices[i].Addresses, func(a, b netip.Addr) int { return cmp.Or(rank(a)-rank(b), a.Compare(b)) })
	}
	// One that has only a link-local address sends nothing through the router.
	devices = slices.DeleteFunc(devices, func(d Device) bool { return rank(d.Addresses[0]) > 0 })
	slices.SortFunc(devices, func(a, b Device) int { return a.Addresses[0].Compare(b.Addresses[0]) })
	return devices, err
}

func rank(addr netip.Addr) int {
	if addr.IsLinkLocalUnicast() {
		return 1
	}
	return 0
}

// AddressesOf returns addr, and then the other addresses of its device. Several IPv4
// addresses behind one hardware address are mostly several machines, as behind a
// repeater, so addr then stands alone.
func AddressesOf(ctx context.Context, addr netip.Addr) []netip.Addr {
	devices, _ := List(ctx) // without the table, the one address is all that is known
	for _, d := range devices {
		isShared := len(d.Addresses) > 1 && d.Addresses[1].Is4()
		if i := slices.Index(d.Addresses, addr); i >= 0 && !isShared {
			return append([]netip.Addr{addr}, slices.Delete(d.Addresses, i, i+1)...)
		}
	}
	return []netip.Addr{addr}
}

// leasedNames reads lines of the form "EXPIRY MAC ADDRESS NAME ID", where * is no name.
func leasedNames(paths []string) map[string]string {
	names := map[string]string{}
	for _, path := range paths {
		text, _ := textfile.Read(path) // most machines have none of them
		for line := range strings.Lines(string(text)) {
			if fields := strings.Fields(line); len(fields) >= 4 && fields[3] != "*" {
				if hardware, err := net.ParseMAC(fields[1]); err == nil {
					names[hardware.String()] = fields[3]
				}
			}
		}
	}
	return names
}
