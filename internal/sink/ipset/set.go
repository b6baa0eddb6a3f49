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
	"github.com/portalset/portalset/internal/sink/kernel"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

const (
	hashNet = "hash:net"
	hashIP  = "hash:ip"
	// ipsetSize equals that of the format ipset-restore, so either can come first.
	ipsetSize = 1 << 20

	errHashFull   = unix.Errno(nl.IPSET_ERR_TYPE_SPECIFIC)
	errNoSuchType = unix.Errno(nl.IPSET_ERR_FIND_TYPE)
	errNoMoreSets = unix.Errno(nl.IPSET_ERR_MAX_SETS)
)

// ipset is one set, as we last knew it.
type ipset struct {
	name string
	ipsetHeader
	request []byte
}

func newIPSet(name string, family byte) *ipset {
	return &ipset{name: name, ipsetHeader: ipsetHeader{kind: hashNet, family: family, maxElements: ipsetSize}}
}

func (s *ipset) read(ctx context.Context, socket *nlsock.Socket) ([]netip.Prefix, error) {
	var entries []netip.Prefix
	var fixes []sink.Op
	collect := func(entry ipsetEntry) {
		if !entry.isException {
			entries = append(entries, entry.prefix)
		}
		// Adding an entry again stops its clock.
		if entry.isException || entry.runsOut {
			fixes = append(fixes, sink.Op{Prefix: entry.prefix, Remove: entry.isException})
		}
	}
	found, err := s.list(ctx, socket, collect)
	if errors.Is(err, unix.ENOENT) {
		if err = s.create(ctx, socket); err == nil || errors.Is(err, unix.EEXIST) {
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
	s.ipsetHeader = found
	s.elements = len(entries)
	_, err = kernel.SendOps(ctx, socket, fixes, func(op sink.Op) bool { return s.queue(socket, op) })
	return entries, err
}

// expect notes what op will do to the set.
func (s *ipset) expect(op sink.Op) {
	if op.Remove {
		s.elements--
	} else {
		s.elements++
	}
}

// intact must ask, since ipset gives no notice of changes. The header's seed
// tells a set of the same size that was swapped in.
func (s *ipset) intact(ctx context.Context, socket *nlsock.Socket) bool {
	now, err := s.list(ctx, socket, nil)
	return err == nil && now == s.ipsetHeader
}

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
	return fmt.Errorf("the set %q: %w", s.name, kernel.Explain(err))
}
