package steer

import (
	"context"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/steer/mapping"
	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

// mappedSet returns a list's set of pool addresses and fallbacks. With no list, it
// returns the map from pool addresses to real ones.
func mappedSet(list string, f family) *nft.Set {
	name := "real_address"
	if list != "" {
		name = "list_" + label(list) + "_mapped"
	}
	return &nft.Set{Family: unix.NFPROTO_INET, Table: string(ourTable), Name: name + [...]string{"4", "6"}[f], IPv6: f == ipv6}
}

// mappingKernel implements [mapping.Kernel] with a socket of its own.
type mappingKernel struct {
	socket *nlsock.Socket // nil until Declare, and after an error
	// These are kept, so that a change allocates little while an answer waits.
	sets  map[string][len(families)]*nft.Set
	batch nlsock.Batch
	pairs []nft.Pair
}

func (k *mappingKernel) close() {
	k.socket.Close()
	k.socket = nil
}

// closeAfter closes the socket after an error, since replies may be left in it. The
// table then calls Declare before anything else.
func (k *mappingKernel) closeAfter(err error) error {
	if err != nil {
		k.close()
	}
	return err
}

func (k *mappingKernel) Declare(lists []string) (created []string, err error) {
	if k.socket == nil {
		if k.socket, err = nlsock.Open(unix.NETLINK_NETFILTER, 0); err != nil {
			return nil, err
		}
	}
	found, err := ourTable.Contents(context.Background(), k.socket)
	if err != nil {
		return nil, k.closeAfter(err)
	}
	nft.BeginTransaction(&k.batch)
	k.sets = map[string][len(families)]*nft.Set{}
	for i, list := range append([]string{""}, lists...) {
		k.sets[list] = [...]*nft.Set{mappedSet(list, ipv4), mappedSet(list, ipv6)}
		for f, set := range k.sets[list] {
			set.ID = uint32(len(families)*i + f + 1)
			switch {
			case slices.Contains(found.Sets, set.Name):
				continue
			case list == "":
				set.DeclareMap(&k.batch)
			default:
				set.Declare(&k.batch)
			}
			created = append(created, list)
		}
	}
	if len(created) == 0 {
		return nil, nil
	}
	return slices.Compact(created), k.closeAfter(nft.Commit(context.Background(), k.socket, &k.batch, true))
}

func (k *mappingKernel) Read(lists []string, visit func(mapping.Element)) error {
	for _, list := range append([]string{""}, lists...) {
		for _, set := range k.sets[list] {
			err := set.EachPair(context.Background(), k.socket, func(p nft.Pair) { visit(mapping.Element{List: list, Addr: p.Key, Real: p.Value}) })
			if err != nil {
				return k.closeAfter(err)
			}
		}
	}
	return nil
}

func (k *mappingKernel) Has(e mapping.Element) bool {
	return k.sets[e.List][familyOf(e.Addr)].Has(context.Background(), k.socket, e.Addr)
}

func (k *mappingKernel) Apply(remove, add []mapping.Element) error {
	nft.BeginTransaction(&k.batch)
	k.write(remove, true)
	k.write(add, false)
	return k.closeAfter(nft.Commit(context.Background(), k.socket, &k.batch, true))
}

// write adds the requests for one set after the other.
func (k *mappingKernel) write(elements []mapping.Element, remove bool) {
	for len(elements) > 0 {
		list, f := elements[0].List, familyOf(elements[0].Addr)
		others := elements[:0]
		k.pairs = k.pairs[:0]
		for _, e := range elements {
			if e.List == list && familyOf(e.Addr) == f {
				k.pairs = append(k.pairs, nft.Pair{Key: e.Addr, Value: e.Real})
			} else {
				others = append(others, e)
			}
		}
		k.sets[list][f].WritePairs(&k.batch, k.pairs, remove)
		elements = others
	}
}
