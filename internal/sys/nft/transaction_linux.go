package nft

import (
	"context"
	"errors"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// Families maps the nft program's names of table families to their numbers.
var Families = map[string]byte{
	"inet": unix.NFPROTO_INET, "ip": unix.NFPROTO_IPV4, "ip6": unix.NFPROTO_IPV6,
	"bridge": unix.NFPROTO_BRIDGE, "netdev": unix.NFPROTO_NETDEV, "arp": unix.NFPROTO_ARP,
}

// ownCommits counts this process's transactions. Its lock keeps the count in step
// with the ruleset's generation; the kernel takes transactions in turn anyway.
var ownCommits struct {
	sync.Mutex
	count uint32
}

// Begin starts a request of a kind such as NFT_MSG_NEWTABLE.
func Begin(b *nlsock.Batch, kind, flags uint16, family byte) {
	b.Begin(unix.NFNL_SUBSYS_NFTABLES<<8|kind, flags, family, unix.NFNETLINK_V0, 0, 0)
}

// BeginTransaction empties b, and opens a transaction in it.
func BeginTransaction(b *nlsock.Batch) {
	b.Reset()
	mark(b, unix.NFNL_MSG_BATCH_BEGIN)
}

func mark(b *nlsock.Batch, kind uint16) {
	b.Tag = 0
	b.Begin(kind, 0, unix.AF_UNSPEC, unix.NFNETLINK_V0, 0, unix.NFNL_SUBSYS_NFTABLES)
}

// Commit sends the transaction, of which the kernel applies all or nothing.
//
// Pass surelyChanges only if success means that the ruleset has changed. The
// kernel does not count a transaction that changes nothing, and if we counted
// one, OthersCommits would miss a transaction of another program.
func Commit(ctx context.Context, socket *nlsock.Socket, b *nlsock.Batch, surelyChanges bool) error {
	mark(b, unix.NFNL_MSG_BATCH_END)
	ownCommits.Lock()
	defer ownCommits.Unlock()
	err := socket.Send(ctx, b, nil)
	if err == nil && surelyChanges {
		ownCommits.count++
	}
	return err
}

// OthersCommits returns a number that changes when another program changes the ruleset.
func OthersCommits(ctx context.Context, socket *nlsock.Socket) (uint32, error) {
	var request nlsock.Batch
	Begin(&request, unix.NFT_MSG_GETGEN, 0, unix.AF_UNSPEC)
	ownCommits.Lock()
	defer ownCommits.Unlock()
	var generation uint32
	err := socket.Send(ctx, &request, func(body []byte) {
		generation = nlsock.BigEndian32(nlsock.Find(attributesOf(body), unix.NFTA_GEN_ID))
	})
	if errors.Is(err, unix.EINVAL) {
		err = errors.New("the kernel has no nftables; load the module nf_tables")
	}
	return generation - ownCommits.count, err
}

// attributesOf skips the struct nfgenmsg with which a reply begins.
func attributesOf(body []byte) []byte { return nlsock.After(body, 4) }
