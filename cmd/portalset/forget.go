package main

import (
	"errors"
	"flag"
	"fmt"
	"net/http"

	"github.com/portalset/portalset/internal/match/cidr"
)

var forgetCommand = command{
	name: "forget", arguments: "PORTAL [ADDRESS...]", summary: "make a server forget some or all of a portal's learned addresses",
	define: func(flags *flag.FlagSet) func([]string) error {
		from := serverFlag(flags)
		return func(args []string) error {
			if len(args) == 0 || args[0] == "" {
				return errors.New("forget needs a portal; see portalset forget -h")
			}
			return forget(from, args[0], args[1:])
		}
	},
}

func forget(from *dataSource, portal string, addresses []string) error {
	// All addresses are checked first, so that nothing is removed if one is mistyped.
	for i, text := range addresses {
		host, err := cidr.Parse(text)
		if err != nil || !host.IsSingleIP() {
			return fmt.Errorf("%q is not an address", text)
		}
		addresses[i] = host.Addr().String()
	}
	server, err := from.client()
	if err != nil {
		return err
	}
	remove := func(address ...string) (int, error) {
		defer startProgress("asking the server").Stop()
		var answer struct{ Forgotten int }
		err := server.JSON(http.MethodDelete, apiRoute(append([]string{"portals", portal, "addresses"}, address...)...), &answer)
		return answer.Forgotten, err
	}
	if len(addresses) == 0 {
		forgotten, err := remove()
		if err == nil {
			fmt.Printf("%s: forgot %s\n", portal, count(forgotten, "address", "addresses"))
		}
		return err
	}
	for _, address := range addresses {
		switch forgotten, err := remove(address); {
		case err != nil:
			return err
		case forgotten == 0:
			fmt.Printf("%s: %s is not a learned address\n", portal, address)
		default:
			fmt.Printf("%s: forgot %s\n", portal, address)
		}
	}
	return nil
}
