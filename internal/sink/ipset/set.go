//go:build linux

package ipset

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

const (
	hashNet = "hash:net"
	hashIP  = "hash:ip"
	// defaultMaxElements is the maxelem that the format ipset-restore writes too, so either
	// of the two can create the set.
	defaultMaxElements = 1 << 20

	errHashFull   = unix.Errno(nl.IPSET_ERR_TYPE_SPECIFIC)
	errNoSuchType = unix.Errno(nl.IPSET_ERR_FIND_TYPE)
	errNoMoreSets = unix.Errno(nl.IPSET_ERR_MAX_SETS)
)

// ipset is one set, as we last knew it.
type ipset struct {
	name string
	header
	batch *nlsock.Batch // shared by the sets of one sink
}

func newIPSet(name string, family byte, batch *nlsock.Batch) *ipset {
	return &ipset{name: name, batch: batch, header: header{kind: hashNet, family: family, maxElements: defaultMaxElements}}
}

// read returns the entries of the set, which it creates if need be. It removes
// "nomatch" entries, and makes those with a timeout permanent.
func (s *ipset) read(ctx context.Context, socket *nlsock.Socket) ([]netip.Prefix, error) {
	var entries []netip.Prefix
	var fixes []sink.Op
	collect := func(entry setEntry) {
		if !entry.isException {
			entries = append(entries, entry.prefix)
		}
		// Adding an entry again cancels its timeout.
		if entry.isException || entry.expires {
			fixes = append(fixes, sink.Op{Prefix: entry.prefix, Remove: entry.isException})
		}
	}
	found, err := s.list(ctx, socket, collect)
	if errors.Is(err, unix.ENOENT) {
		err = s.create(ctx, socket)
		if err == nil || errors.Is(err, unix.EEXIST) {
			found, err = s.list(ctx, socket, collect)
		}
	}
	switch {
	case err != nil:
		return nil, err
	case found.kind != hashNet && found.kind != hashIP:
		return nil, fmt.Errorf("its type is %s, but it must be hash:net or hash:ip", found.kind)
	case found.family != s.family:
		return nil, fmt.Errorf("its family must be %s", map[byte]string{unix.NFPROTO_IPV4: "inet", unix.NFPROTO_IPV6: "inet6"}[s.family])
	case found.isMasked:
		return nil, errors.New("it has a netmask or bitmask, which would widen its addresses")
	}
	s.header = found
	s.elements = len(entries)
	_, err = sink.SendOps(ctx, socket, s.batch, fixes, s.write)
	return entries, err
}

// intact compares the set's header with the one we expect, since ipset sends no
// notifications. The header's hash seed reveals a swap for a set of the same size.
func (s *ipset) intact(ctx context.Context, socket *nlsock.Socket) bool {
	now, err := s.list(ctx, socket, nil)
	return err == nil && now == s.header
}

// explain names the set in err, and the likely cause.
func (s *ipset) explain(err error) error {
	switch {
	case errors.Is(err, errHashFull):
		err = fmt.Errorf("it is full at %d entries; raise its maxelem, or give the list a limit", s.maxElements)
	case errors.Is(err, errNoSuchType):
		err = fmt.Errorf("the kernel lacks the type %s", s.kind)
	case errors.Is(err, errNoMoreSets):
		err = errors.New("the kernel has no room for another set")
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.EOPNOTSUPP):
		err = fmt.Errorf("%w: the kernel may lack ipset", err)
	}
	return fmt.Errorf("the set %q: %w", s.name, err)
}
