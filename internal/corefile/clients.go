package corefile

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/mac"
)

// longestDevice is Linux's limit on the name of an interface.
const longestDevice = 15

// Client is one argument of "clients" or "intercept". Exactly one of Set, Prefix,
// MAC and Device is given.
type Client struct {
	Place
	LeftOut bool // it stands behind a "!"

	Set    string
	Prefix netip.Prefix
	MAC    *mac.Addr
	Device string
}

func appendClients(dst *[]Client, n Node) error {
	return appendParsed(dst, n, n.Args, func(text string) (c Client, err error) {
		c.Place = n.Place
		text, c.LeftOut = strings.CutPrefix(text, "!")
		device, isDevice := strings.CutPrefix(text, "dev:")
		hardware, isMAC := mac.Parse(text)
		switch {
		case isDevice:
			c.Device, err = parseDevice(device)
		case isMAC:
			c.MAC = &hardware
		case text != "" && !looksLikePrefix(text):
			c.Set = text
		default:
			if c.Prefix, err = cidr.Parse(text); err != nil {
				err = fmt.Errorf("%q is not a set, an address, a prefix, a MAC address or dev:NAME", text)
			}
		}
		return c, err
	})
}

func parseDevice(name string) (string, error) {
	if name == "" || len(name) > longestDevice || strings.ContainsAny(name, "/:* \t\x00") {
		return "", fmt.Errorf("%q is not the name of a device, which has 1 to %d bytes and none of / : *", name, longestDevice)
	}
	return name, nil
}
