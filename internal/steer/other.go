//go:build !linux

package steer

import (
	"context"
	"errors"
	"net/netip"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sink/push"
)

// On this system the Corefile refuses the options of steering, so there is nothing to do.

var errNeedsLinux = errors.New("steering needs Linux")

type controller struct{}

func (*controller) nudge() {}

// CheckPools finds no fault.
func CheckPools(*corefile.Config, ...netip.Prefix) error { return nil }

// Configure does nothing.
func (*Steering) Configure(*policy.Policy, Upstream) {}

// Lists returns none.
func (*Steering) Lists(*policy.Policy) []push.Extra { return nil }

// CutChanged does nothing.
func (*Steering) CutChanged(context.Context, Coverage, Coverage) {}

// Close does nothing.
func (*Steering) Close(bool) {}

// Teardown fails.
func Teardown(context.Context) (found bool, err error) { return false, errNeedsLinux }

func markSocket(int, uint32, string) error { return errNeedsLinux }

func (*view) decide(context.Context, netip.Addr, netip.Addr) (Decision, error) {
	return Decision{}, errNeedsLinux
}

func (*view) firstRule(context.Context, netip.Addr, func(*policy.Rule) bool) (Decision, error) {
	return Decision{}, errNeedsLinux
}
