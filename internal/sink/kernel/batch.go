//go:build linux

package kernel

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

// LookEvery lets ipsets and routes be repaired well within a second.
const LookEvery = 200 * time.Millisecond

// SendOps sends one request for each op, in batches, and returns the op that
// failed. A removal goes out only once the additions before it have succeeded,
// so a failure leaves no gap. To remove a route that has gone is no failure.
func SendOps(ctx context.Context, socket *nlsock.Socket, ops []sink.Op, queue func(sink.Op) (full bool)) (sink.Op, error) {
	start := 0
	for i, op := range ops {
		if full := queue(op); !full && i+1 < len(ops) && (op.Remove || !ops[i+1].Remove) {
			continue
		}
		if err := socket.Flush(unix.ESRCH); err != nil {
			if refusal, is := errors.AsType[*nlsock.Refusal](err); is {
				op = ops[start+refusal.Index]
			}
			return op, err
		}
		if start = i + 1; ctx.Err() != nil {
			return op, ctx.Err()
		}
	}
	return sink.Op{}, nil
}
