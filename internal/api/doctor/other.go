//go:build !linux

package doctor

import (
	"context"
	"errors"
	"net/netip"
)

// On this system nothing can be steered, so most checks of the kernel do not apply.

func (*exam) checkForwarding(context.Context) []Finding   { return nil }
func (*exam) checkDefaultRoute(context.Context) []Finding { return nil }
func (*exam) checkRouting(context.Context) []Finding      { return nil }
func (*exam) checkFirewall(context.Context) []Finding     { return nil }
func (*exam) checkDNSPort(context.Context) []Finding      { return nil }
func (*exam) checkEndpoints(context.Context) []Finding    { return nil }
func (*exam) checkLastingFiles(context.Context) []Finding { return nil }

var errNeedsLinux = errors.New("that needs Linux")

func deviceTowards(context.Context, netip.Addr) int { return 0 }

func neighbours(context.Context) (map[netip.Addr][6]byte, error) { return nil, errNeedsLinux }

func (*exam) behindFirewall(context.Context, []netip.AddrPort) (open []netip.AddrPort, err error) {
	return nil, errNeedsLinux
}
