package corefile

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

const (
	bgpPort  = 179
	noExport = 0xFFFFFF01
	// longestMD5Key is the kernel's TCP_MD5SIG_MAXKEYLEN.
	longestMD5Key = 80
)

// BGP is the bgp option.
type BGP struct {
	AS          uint32
	RouterID    netip.Addr
	Listen      netip.AddrPort // invalid for none; its address is unspecified for all
	Peers       []Peer
	Password    string
	NextHops    []netip.Addr // one a family at most
	Communities []uint32
}

// Peer is a BGP neighbour.
type Peer struct {
	Endpoint netip.AddrPort
	AS       uint32
}

func (p *parser) readBGP(n node) error {
	if !hasBGP {
		return n.Errorf("this binary was built with the tag nobgp, which leaves BGP out; use a full build")
	}
	var t BGP
	var communities []Word
	err := p.readOptions(n, map[string]option{
		"as":        valueOption("N", &t.AS, parseAS),
		"router_id": valueOption("ADDRESS", &t.RouterID, parseAddr),
		"listen":    valueOption("ADDR", &t.Listen, parseListen),
		"peer":      {usage: "ADDRESS[:PORT] AS", min: 2, max: 2, read: t.readPeer},
		"password":  textOption("SECRET", &t.Password),
		"next_hop":  valuesOption("ADDRESS...", &t.NextHops, parseAddr),
		"community": wordsOption("A:B...|none", &communities),
	})
	if err == nil {
		t.Communities, err = parseCommunities(communities)
	}
	switch {
	case err != nil:
		return err
	case t.AS == 0 || len(t.Peers) == 0 || !t.RouterID.IsValid():
		return n.Errorf("it needs as, router_id and a peer, in a block")
	case !t.RouterID.Is4() || t.RouterID.IsUnspecified():
		return n.Errorf("router_id must be an IPv4 address other than 0.0.0.0")
	case len(t.Password) > longestMD5Key:
		return n.Errorf("the password is longer than %d bytes", longestMD5Key)
	case len(t.NextHops) > 2 || len(t.NextHops) == 2 && t.NextHops[0].Is4() == t.NextHops[1].Is4():
		return n.Errorf("next_hop takes one address of each family")
	}
	var owns []string
	for _, peer := range t.Peers {
		owns = append(owns, "the peer "+peer.Endpoint.Addr().String())
	}
	return p.addSink(n, t, owns...)
}

func (t *BGP) readPeer(n node) (err error) {
	var peer Peer
	if peer.Endpoint, err = parseEndpoint(n.args[0], bgpPort); err == nil {
		peer.AS, err = parseAS(n.args[1])
	}
	if err != nil {
		return n.Errorf("%w", err)
	}
	if slices.ContainsFunc(t.Peers, func(other Peer) bool { return other.Endpoint.Addr() == peer.Endpoint.Addr() }) {
		return n.Errorf("%s is a peer already", peer.Endpoint.Addr())
	}
	t.Peers = append(t.Peers, peer)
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
	return parseEndpoint(text, bgpPort)
}

func parseCommunities(words []Word) (communities []uint32, err error) {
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
