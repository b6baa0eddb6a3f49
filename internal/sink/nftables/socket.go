//go:build linux

package nftables

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"syscall"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// nftReplySize is the most that the kernel puts in one part of a dump. It walks
// a set from the start for each part, so the small buffers of the netlink
// libraries make a large set many times slower to read.
const nftReplySize = 32 << 10

// nftCommits counts this process's transactions. Its lock keeps the count in
// step with the ruleset's generation; the kernel takes them in turn anyway.
var nftCommits struct {
	sync.Mutex
	count uint32
}

// nftSocket talks to nf_tables. The kernel does the work within our own system
// calls, so no call waits for a reply.
type nftSocket struct {
	fd       int
	sendRoom int
	reply    []byte
}

// nftRefusal is the kernel's error for the message that had this tag.
type nftRefusal struct {
	syscall.Errno
	tag uint32
}

func (r nftRefusal) Unwrap() error { return r.Errno }

func dialNFT() (*nftSocket, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_NETFILTER)
	if err != nil {
		return nil, fmt.Errorf("opening a netfilter socket: %w", err)
	}
	// Without it an error quotes the whole request, which only costs room.
	_ = unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_CAP_ACK, 1)
	return &nftSocket{fd: fd, reply: make([]byte, 2*nftReplySize)}, nil
}

func (s *nftSocket) close() { _ = unix.Close(s.fd) }

func (s *nftSocket) send(data []byte) error {
	if len(data) > max(s.sendRoom, nftReplySize) {
		// Only the first can pass the system's limit, and a container may not use it.
		if unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, len(data)) == nil {
			s.sendRoom = len(data)
		} else {
			_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_SNDBUF, len(data))
		}
	}
	_, err := unix.Write(s.fd, data)
	if errors.Is(err, unix.EMSGSIZE) {
		return fmt.Errorf("a change of %d bytes does not fit the socket; raise net.core.wmem_max on the host", len(data))
	}
	return err
}

// drain gives the attributes of each waiting reply to visit, and returns the
// first error. It leaves no reply behind unless ctx ends.
func (s *nftSocket) drain(ctx context.Context, visit func(*netlink.AttributeDecoder)) (first error) {
	overran := false // is reported ahead of the errors that caused it
	for ctx.Err() == nil {
		size, err := unix.Read(s.fd, s.reply)
		switch {
		case errors.Is(err, unix.EAGAIN) && overran:
			return cmp.Or(first, error(unix.ENOBUFS))
		case errors.Is(err, unix.EAGAIN):
			return first
		case errors.Is(err, unix.ENOBUFS) && !overran:
			overran = true
			continue
		case err != nil:
			return err
		}
		messages, err := syscall.ParseNetlinkMessage(s.reply[:size])
		first = cmp.Or(first, err)
		for _, message := range messages {
			first = cmp.Or(first, decodeNFT(message, visit))
		}
	}
	return ctx.Err()
}

func decodeNFT(message syscall.NetlinkMessage, visit func(*netlink.AttributeDecoder)) error {
	const head = 4 // an error's number, or else a struct nfgenmsg
	if len(message.Data) < head {
		return nil
	}
	if message.Header.Type == unix.NLMSG_ERROR || message.Header.Type == unix.NLMSG_DONE {
		if code := int32(binary.NativeEndian.Uint32(message.Data)); code < 0 {
			return nftRefusal{syscall.Errno(-code), message.Header.Seq}
		}
		return nil
	}
	attributes, err := netlink.NewAttributeDecoder(message.Data[head:])
	if err != nil {
		return err
	}
	attributes.ByteOrder = binary.BigEndian
	for attributes.Next() {
		visit(attributes)
	}
	return attributes.Err()
}

// ask sends a request, and visits each attribute of the replies.
func (s *nftSocket) ask(ctx context.Context, request *nftWriter, visit func(*netlink.AttributeDecoder)) error {
	if err := s.send(request.finish()); err != nil {
		return err
	}
	return s.drain(ctx, visit)
}

// commit sends a transaction. One that changes nothing starts no generation, and
// to count it would hide another program's. So only a sure change is counted.
func (s *nftSocket) commit(ctx context.Context, batch *nftWriter, surelyChanges bool) error {
	batch.mark(unix.NFNL_MSG_BATCH_END)
	nftCommits.Lock()
	defer nftCommits.Unlock()
	err := s.ask(ctx, batch, func(*netlink.AttributeDecoder) {})
	if err == nil && surelyChanges {
		nftCommits.count++
	}
	return err
}

// othersCommits returns a number that moves when another program changes the ruleset.
func (s *nftSocket) othersCommits(ctx context.Context) (uint32, error) {
	var request nftWriter
	request.message(unix.NFT_MSG_GETGEN, 0, unix.AF_UNSPEC, 0)
	nftCommits.Lock()
	defer nftCommits.Unlock()
	var generation uint32
	err := s.ask(ctx, &request, func(a *netlink.AttributeDecoder) {
		if a.Type() == unix.NFTA_GEN_ID {
			generation = a.Uint32()
		}
	})
	return generation - nftCommits.count, err
}
