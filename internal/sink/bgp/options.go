//go:build !nobgp

package bgp

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
)

// Kind is the option "bgp".
var Kind = sink.Kind{
	Syntax: corefile.SinkSyntax{Usage: "LIST", Min: 1, Max: 1, Block: true, Read: readOptions},
	New:    newTarget,
}

const (
	bgpPort  = 179
	noExport = 0xFFFFFF01
	// longestMD5Key is the kernel's TCP_MD5SIG_MAXKEYLEN.
	longestMD5Key = 80
)

// options are the lines of the block.
type options struct {
	AS          uint32
	RouterID    netip.Addr
	Listen      netip.AddrPort // invalid for none; its address is unspecified for all
	Peers       []peerOptions
	Password    string
	NextHops    []netip.Addr // one a family at most
	Communities []uint32
}

// peerOptions are the arguments of a "peer" line.
type peerOptions struct {
	Endpoint netip.AddrPort
	AS       uint32
}

func readOptions(l corefile.SinkLine, s *corefile.Sink) error {
	var o options
	var communities []corefile.Word
	err := l.ReadBlock(map[string]corefile.Option{
		"as":        corefile.ValueOption("N", &o.AS, parseAS),
		"router_id": corefile.ValueOption("ADDRESS", &o.RouterID, corefile.ParseAddr),
		"listen":    corefile.ValueOption("ADDR", &o.Listen, parseListen),
		"peer":      {Usage: "ADDRESS[:PORT] AS", Min: 2, Max: 2, Read: o.readPeer},
		"password":  corefile.TextOption("SECRET", &o.Password),
		"next_hop":  corefile.ValuesOption("ADDRESS...", &o.NextHops, corefile.ParseAddr),
		"community": corefile.WordsOption("A:B...|none", &communities),
	})
	if err == nil {
		o.Communities, err = parseCommunities(communities)
	}
	switch {
	case err != nil:
		return err
	case o.AS == 0 || len(o.Peers) == 0 || !o.RouterID.IsValid():
		return l.Errorf("it needs as, router_id and a peer, in a block")
	case !o.RouterID.Is4() || o.RouterID.IsUnspecified():
		return l.Errorf("router_id must be an IPv4 address other than 0.0.0.0")
	case len(o.Password) > longestMD5Key:
		return l.Errorf("the password is longer than %d bytes", longestMD5Key)
	case len(o.NextHops) > 2 || len(o.NextHops) == 2 && o.NextHops[0].Is4() == o.NextHops[1].Is4():
		return l.Errorf("next_hop takes one address of each family")
	}
	for _, peer := range o.Peers {
		s.Owns = append(s.Owns, "the peer "+peer.Endpoint.Addr().String())
		s.Neighbours = append(s.Neighbours, corefile.Neighbour{Addr: peer.Endpoint.Addr()})
	}
	for _, hop := range o.NextHops {
		s.Neighbours = append(s.Neighbours, corefile.Neighbour{Addr: hop})
	}
	s.Options = o
	return nil
}

func (o *options) readPeer(n corefile.Node) (err error) {
	var peer peerOptions
	if peer.Endpoint, err = corefile.ParseEndpoint(n.Args[0], bgpPort); err == nil {
		peer.AS, err = parseAS(n.Args[1])
	}
	if err != nil {
		return n.Errorf("%w", err)
	}
	if slices.ContainsFunc(o.Peers, func(other peerOptions) bool { return other.Endpoint.Addr() == peer.Endpoint.Addr() }) {
		return n.Errorf("%s is a peer already", peer.Endpoint.Addr())
	}
	o.Peers = append(o.Peers, peer)
	return nil
}

func parseAS(text string) (uint32, error) {
	as, err := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(text), "AS"), 10, 32)
	if err != nil || as == 0 {
		return 0, fmt.Errorf("%q is not an AS number", text)
	}
	return uint32(as), nil
}

func parseListen(text string) (netip.AddrPort, error) {
	if text == "none" {
		return netip.AddrPort{}, nil
	}
	if strings.HasPrefix(text, ":") && strings.Count(text, ":") == 1 {
		text = "[::]" + text
	}
	return corefile.ParseEndpoint(text, bgpPort)
}

func parseCommunities(words []corefile.Word) (communities []uint32, err error) {
	if len(words) == 0 {
		return []uint32{noExport}, nil
	}
	for _, w := range words {
		high, low, _ := strings.Cut(w.Text, ":")
		a, errA := strconv.ParseUint(high, 10, 16)
		b, errB := strconv.ParseUint(low, 10, 16)
		switch {
		case w.Text == "none" && len(words) == 1:
		case w.Text == "no-export":
			communities = append(communities, noExport)
		case errA != nil || errB != nil:
			return nil, w.Errorf("%q is not a community; write A:B with both below 65536, or no-export, or none alone", w.Text)
		default:
			communities = append(communities, uint32(a<<16|b))
		}
	}
	return communities, nil
}
