package steer

import (
	"context"
	"errors"
	"fmt"

	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

// Teardown removes all that steering and interception have put in the kernel, and
// reports whether there was anything. It needs no policy. A server that is running
// would put its rules back.
func Teardown(ctx context.Context) (found bool, err error) {
	k, err := openKernel(ctx)
	if err != nil {
		return false, err
	}
	defer k.close()
	routing, contents, err := k.readAll(ctx)
	if err != nil {
		return false, err
	}
	if contents.Exists {
		var b nlsock.Batch
		nft.BeginTransaction(&b)
		ourTable.Delete(&b)
		if err := nft.Commit(ctx, k.netfilter, &b, true); err != nil {
			return true, fmt.Errorf("removing the nftables table: %w", err)
		}
	}
	errs := []error{marksIn(routing, contents).forget(ctx)}
	for index, former := range loosenedIn(contents) {
		errs = append(errs, k.restoreFilter(ctx, index, former))
	}
	errs = append(errs, k.remove(ctx, routing))
	return contents.Exists || len(routing.rules)+len(routing.routes) > 0, errors.Join(errs...)
}
