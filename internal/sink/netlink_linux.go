package sink

import (
	"context"
	"errors"
	"time"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// KernelCheckEvery lets a target in the kernel be repaired well within a second.
const KernelCheckEvery = 200 * time.Millisecond

// KernelPortion is the Portion of a target that SendOps fills. It takes a few milliseconds.
const KernelPortion = 1024

// SendOps is for a netlink target that has no transactions. It has write add one
// request to batch for each op, sends them in groups, and returns the op that
// failed. A removal goes out only once the additions before it have succeeded, so
// a failure leaves no gap.
func SendOps(ctx context.Context, socket *nlsock.Socket, batch *nlsock.Batch, ops []Op, write func(Op)) (failed Op, err error) {
	for i, op := range ops {
		batch.Tag = uint32(i)
		write(op)
		endsGroup := i+1 == len(ops) || (i+1)%nlsock.MaxRequests == 0 || !op.Remove && ops[i+1].Remove
		if !endsGroup {
			continue
		}
		if err := socket.Send(ctx, batch, nil); err != nil {
			if refusal, refused := errors.AsType[*nlsock.Refusal](err); refused {
				op = ops[refusal.Tag]
			}
			return op, err
		}
	}
	return Op{}, nil
}
