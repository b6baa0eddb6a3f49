package main

import (
	"context"
	"net/netip"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/wireguard"
)

// rootOnlyEndpoints returns the server of a tunnel that a program such as wireguard-go
// runs. Only root may ask that program, and the packaged service is not root.
func rootOnlyEndpoints(tunnel string) []netip.Addr {
	device, _ := wireguard.Read(context.Background(), tunnel, "tun") // the doctor reports an unknown endpoint
	return device.Endpoints
}

// canHoldStore reports whether a router's flash has room for the store, the catalog's
// copy and its next download. JFFS2 cannot hold a store of any size.
func canHoldStore(folder string) bool {
	const needed = 32 << 20
	// An overlay hides the kind of the file system under it, but the list of mounts shows it.
	if mounts, _ := os.ReadFile("/proc/mounts"); strings.Contains(string(mounts), " /overlay jffs2 ") {
		return false
	}
	var system unix.Statfs_t
	return unix.Statfs(folder, &system) == nil && uint32(system.Type) != unix.JFFS2_SUPER_MAGIC && system.Bavail*uint64(system.Bsize) >= needed
}
