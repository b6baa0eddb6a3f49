package main

import (
	"context"
	"flag"
	"fmt"

	"github.com/portalset/portalset/internal/steer"
)

var teardownCommand = command{
	name: "teardown", summary: "remove all that steer and intercept have put in the kernel; stop the server first",
	define: func(*flag.FlagSet) func([]string) error {
		return func([]string) error {
			found, err := steer.Teardown(context.Background())
			switch {
			case err != nil:
				return fmt.Errorf("teardown: %w", err)
			case found:
				fmt.Println("removed the nftables table, the routing rules and the routes of steering")
			default:
				fmt.Println("there was nothing to remove")
			}
			return nil
		}
	},
}
