package steer

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

// warnOfMissingDevices logs each client device that does not exist, once for each
// absence and each Corefile. That is no error, since the device may appear later.
func (c *controller) warnOfMissingDevices(ctx context.Context) error {
	missing := map[corefile.Client]bool{}
	for _, client := range clientsOf(&c.policy.Config.Steering) {
		if client.Device == "" || missing[client] {
			continue
		}
		link, err := rtnl.ReadLink(ctx, c.kernel.routes, rtnl.Device{Name: client.Device})
		if err != nil && !errors.Is(err, unix.ENODEV) {
			return fmt.Errorf("reading the device %q: %w", client.Device, err)
		}
		// The kernel also finds a device by an alternative name, which no rule matches.
		missing[client] = err != nil || link.Name != client.Device
		if missing[client] && !c.missingDevices[client] {
			diag.Log.Warning(client.Errorf("there is no device %q, so dev:%[1]s matches no client until it appears", client.Device))
		}
	}
	c.missingDevices = missing
	return nil
}

func clientsOf(steering *corefile.Steering) (clients []corefile.Client) {
	for _, rule := range steering.Rules {
		clients = append(clients, rule.Clients...)
	}
	for _, intercept := range steering.Intercepts {
		clients = append(clients, intercept.Clients...)
	}
	return clients
}
