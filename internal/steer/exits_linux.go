package steer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

// exit is an exit block with its state, which lives through reloads.
type exit struct {
	*corefile.Exit
	id     exitID
	vitals vitals
	isDown bool // as it was last logged and acted on

	sighting sighting
	path     path  // the hops of the sighting for which the kernel took a route
	refusal  error // why it took none for some hop
}

// sighting is what the kernel last said of an exit's devices.
type sighting struct {
	links [len(families)]rtnl.Link
	hops  path
	fault string // why a family has no hop, if that is not meant
}

// replaceExits follows a new Corefile.
func (c *controller) replaceExits() {
	old := c.exits
	c.exits = nil
	for i := range c.policy.Config.Steering.Exits {
		block := &c.policy.Config.Steering.Exits[i]
		e := &exit{id: idOf(block)}
		if at := slices.IndexFunc(old, func(o *exit) bool { return o.id == e.id }); at >= 0 {
			e = old[at]
		}
		e.Exit = block
		e.vitals.setProbed(len(block.Probes)+len(block.Resolvers) > 0)
		c.exits = append(c.exits, e)
	}
}

func (c *controller) exitWith(id exitID) *exit {
	if at := slices.IndexFunc(c.exits, func(e *exit) bool { return e.id == id }); at >= 0 {
		return c.exits[at]
	}
	return nil
}

// look asks for the exit's devices. We do not wait for a notice, since the kernel
// may take a second to send one for a lost carrier.
func (c *controller) look(ctx context.Context, e *exit) (s sighting, err error) {
	for _, f := range families {
		via, device := f.find(e.Via), rtnl.Device{Name: e.Device}
		if len(e.Via) > 0 && !via.IsValid() {
			continue
		}
		if e.Device == "" {
			address, found := c.network.addressOn(via)
			if !found {
				s.fault = fmt.Sprintf("the gateway %s is in no network of this machine", via)
				continue
			}
			device.Index = address.Index
		}
		link, err := rtnl.ReadLink(ctx, c.kernel.routes, device)
		s.links[f] = link
		switch {
		case errors.Is(err, unix.ENODEV):
			s.fault = fmt.Sprintf("there is no device %q", e.Device)
		case err != nil:
			return s, fmt.Errorf("reading the device of the exit %q: %w", e.Name.Text, err)
		case !link.Up:
			s.fault = fmt.Sprintf("the device %q is down", link.Name)
		case !link.Carrier:
			s.fault = fmt.Sprintf("the device %q has no carrier", link.Name)
		case via.IsValid() || c.network.hasAddress(link.Index, f):
			s.hops[f] = hop{link.Name, link.Index, link.MTU, via}
		}
	}
	return s, nil
}

// linkFault returns nil if the exit carries some family.
func (e *exit) linkFault() error {
	switch {
	case e.path != path{}:
		return nil
	case e.sighting.fault != "":
		return errors.New(e.sighting.fault)
	}
	return cmp.Or(e.refusal, fmt.Errorf("the device %q has no address, and the exit has no via", e.Device))
}

// judgeExits acts on each exit that has gone down or come up.
func (c *controller) judgeExits() {
	for _, e := range c.exits {
		e.vitals.noteLink(e.linkFault())
		cause := e.vitals.cause()
		if e.isDown == (cause != nil) {
			continue
		}
		e.isDown, c.table.outdated = cause != nil, true
		if e.isDown {
			diag.Log.Warningf("exit %s is down: %v", e.Name.Text, cause)
			c.cutting.fallen = append(c.cutting.fallen, e.id)
		} else if e.vitals.probed {
			diag.Log.Infof("exit %s is up: it answers its probes", e.Name.Text)
		} else {
			diag.Log.Infof("exit %s is up: its link is up", e.Name.Text)
		}
	}
}

// choice returns the name of the rule's first exit that is up, or "" if none is. The
// exit is nil unless that is one of the Corefile's.
func (c *controller) choice(rule *policy.Rule) (string, *exit) {
	for _, name := range rule.Exits {
		block, found := c.policy.Exit(name)
		if !found {
			return name, nil
		}
		if e := c.exitWith(idOf(block)); !e.isDown {
			return name, e
		}
	}
	return "", nil
}
