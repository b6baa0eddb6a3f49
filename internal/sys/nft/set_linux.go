package nft

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

const (
	// These are the nft program's numbers for the types of keys. The kernel only stores them.
	typeIPv4, typeIPv6 = 7, 8

	// x/sys lacks NFTA_SET_EXPR and NFTA_SET_EXPRESSIONS.
	attrSetExpr, attrSetExpressions = 17, 18
)

// Set is a set of IPv4 or IPv6 addresses.
type Set struct {
	Family      byte
	Table, Name string
	IPv6        bool
	// ID tells the set from the others of a transaction, and is not 0. It is also
	// the Tag of each refusal that concerns the set.
	ID uint32

	// Flags and extras are the declaration, as Inspect last found it. Declare
	// repeats it, because a firewall that declares the set again after we have
	// restored it fails unless the two agree.
	Flags  uint32
	extras []attribute
}

type attribute struct {
	kind  uint16
	value []byte
}

// IsInterval reports whether the set holds ranges, and not only single addresses.
func (s *Set) IsInterval() bool { return s.Flags&unix.NFT_SET_INTERVAL != 0 }

func (s *Set) key() (kind, size uint32, name string) {
	if s.IPv6 {
		return typeIPv6, 16, "ipv6_addr"
	}
	return typeIPv4, 4, "ipv4_addr"
}

// begin starts a request about the set or its elements. Both kinds of request use
// the same attribute numbers for the table and the name.
func (s *Set) begin(b *nlsock.Batch, kind, flags uint16) {
	b.Tag = s.ID
	Begin(b, kind, flags, s.Family)
	b.Text(unix.NFTA_SET_TABLE, s.Table)
	b.Text(unix.NFTA_SET_NAME, s.Name)
}

// Inspect reads the set's declaration from the kernel, if the set exists. It
// refuses one that we cannot fill with addresses of the set's family.
func (s *Set) Inspect(ctx context.Context, socket *nlsock.Socket) (exists bool, err error) {
	var request nlsock.Batch
	s.begin(&request, unix.NFT_MSG_GETSET, 0)
	var declaration []byte
	err = socket.Send(ctx, &request, func(body []byte) { declaration = slices.Clone(attributesOf(body)) })
	number := func(kind uint16) uint32 { return nlsock.BigEndian32(nlsock.Find(declaration, kind)) }
	flags := number(unix.NFTA_SET_FLAGS)
	switch keyType, keySize, typeName := s.key(); {
	case errors.Is(err, unix.ENOENT):
		return false, nil
	case err != nil:
		return false, err
	case flags&(unix.NFT_SET_MAP|unix.NFT_SET_OBJECT) != 0:
		return true, fmt.Errorf("%q is a map; it must be a set of type %s", s.Name, typeName)
	case number(unix.NFTA_SET_KEY_TYPE) != keyType || number(unix.NFTA_SET_KEY_LEN) != keySize:
		return true, fmt.Errorf("the set %q has the wrong type; it must be %s", s.Name, typeName)
	case flags&unix.NFT_SET_CONSTANT != 0:
		return true, fmt.Errorf("the set %q is constant; declare it without that flag", s.Name)
	}
	s.Flags, s.extras = flags, nil
	for kind, value := range nlsock.Attributes(declaration) {
		switch kind {
		case unix.NFTA_SET_TIMEOUT, unix.NFTA_SET_GC_INTERVAL, unix.NFTA_SET_POLICY, unix.NFTA_SET_USERDATA, attrSetExpr, attrSetExpressions:
			s.extras = append(s.extras, attribute{kind, value})
		}
	}
	return true, nil
}

// Declare adds the requests that create the set, and its table if that is missing.
func (s *Set) Declare(b *nlsock.Batch) {
	b.Tag = s.ID
	Begin(b, unix.NFT_MSG_NEWTABLE, unix.NLM_F_CREATE, s.Family)
	b.Text(unix.NFTA_TABLE_NAME, s.Table)

	keyType, keySize, _ := s.key()
	s.begin(b, unix.NFT_MSG_NEWSET, unix.NLM_F_CREATE|unix.NLM_F_EXCL)
	b.BigEndian32(unix.NFTA_SET_ID, s.ID)
	b.BigEndian32(unix.NFTA_SET_FLAGS, s.Flags)
	b.BigEndian32(unix.NFTA_SET_KEY_TYPE, keyType)
	b.BigEndian32(unix.NFTA_SET_KEY_LEN, keySize)
	for _, extra := range s.extras {
		b.Bytes(extra.kind, extra.value...)
	}
}
