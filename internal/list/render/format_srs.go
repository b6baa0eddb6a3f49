package render

import (
	"compress/zlib"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/domain"
)

const (
	srsHeader        = "SRS\x01" // every sing-box with rule-sets reads version 1
	srsOneRule       = "\x01\x00"
	srsDomainItem    = "\x02\x00"
	srsAddressItem   = "\x06\x01"
	srsEndOfRule     = "\xff\x00"
	srsPlainRule     = "\x00"
	srsBothRules     = "\x01\x00\x02" // a logical rule, of the mode "and", with two rules in it
	srsEndOfInverted = "\xff\x01"
	srsEndOfLogical  = "\x00"
	srsNoRules       = "\x00"
	srsAnyPrefix     = "\r" // in a key, it stands for whatever comes before
)

// srsFormat is sing-box's binary rule-set.
var srsFormat = Format{Data: everyKind, ContentType: binaryContentType, Extension: "srs", Binary: true, writesExceptions: true, write: func(dst []byte, r Request) []byte {
	r.flush(append(dst, srsHeader...))
	packer := zlib.NewWriter(r.out)
	r.out = &output{w: packer}
	r.flush(r.appendSRSRules(nil, r.List.Entries(r.Data)))
	_ = packer.Close() // the output under it keeps any error
	return nil
}}

func (r Request) appendSRSRules(dst []byte, entries shaping.Entries) []byte {
	switch {
	case entries.Len() == 0:
		return append(dst, srsNoRules...)
	case entries.Layers != nil:
		return appendSRSLayers(dst, entries.Layers)
	case len(entries.Domains) > 0:
		return append(appendSRSTrie(append(dst, srsOneRule+srsDomainItem...), srsKeys(entries.Domains)), srsEndOfRule...)
	}
	dst = binary.BigEndian.AppendUint64(append(dst, srsOneRule+srsAddressItem...), countRanges(entries))
	for span := range joinedRanges(entries) {
		for _, addr := range [...]netip.Addr{span.From(), span.To()} {
			dst, _ = addr.AppendBinary(append(r.spill(dst), byte(addr.BitLen()/8))) // it never fails
		}
	}
	return append(dst, srsEndOfRule...)
}

// srsKeys returns the rules' keys, each spelled backwards, in order.
func srsKeys(rules []domain.Rule) []string {
	keys := make([]string, 0, 2*len(rules))
	for _, rule := range rules {
		keys = appendSRSKeys(keys, shaping.Branch{Name: rule.Name, Self: true, Below: !rule.Full})
	}
	slices.Sort(keys)
	return keys
}

func appendSRSKeys(keys []string, branch shaping.Branch) []string {
	letters := []byte(srsAnyPrefix + "." + branch.Name)
	slices.Reverse(letters)
	key := string(letters)
	if branch.Self {
		keys = append(keys, key[:len(branch.Name)])
	}
	if branch.Below {
		keys = append(keys, key)
	}
	return keys
}

// appendSRSLayers writes the rules of [Request.appendSingBoxLayers].
func appendSRSLayers(dst []byte, layers [][]shaping.Branch) []byte {
	appendRule := func(dst []byte, layer []shaping.Branch, end string) []byte {
		var keys []string
		for _, branch := range layer {
			keys = appendSRSKeys(keys, branch)
		}
		slices.Sort(keys)
		return append(appendSRSTrie(append(dst, srsPlainRule+srsDomainItem...), keys), end...)
	}
	dst = binary.AppendUvarint(dst, uint64(len(layers)+1)/2)
	for pair := range slices.Chunk(layers, 2) {
		if len(pair) == 1 {
			dst = appendRule(dst, pair[0], srsEndOfRule)
			continue
		}
		dst = appendRule(append(dst, srsBothRules...), pair[0], srsEndOfRule)
		dst = appendRule(dst, pair[1], srsEndOfInverted+srsEndOfLogical)
	}
	return dst
}

// appendSRSTrie writes distinct, sorted keys as a trie, breadth first. A node is
// the run of keys that pass through it, so only two levels are ever in memory.
func appendSRSTrie(dst []byte, keys []string) []byte {
	var leaves, bitmap srsBits
	var labels []byte
	level, below := [][]string{keys}, [][]string(nil)
	for depth, node := 0, 0; len(level) > 0; depth++ {
		for _, run := range level {
			if len(run[0]) == depth {
				leaves, run = leaves.with(node), run[1:]
			}
			for len(run) > 0 {
				label, n := run[0][depth], 1
				for n < len(run) && run[n][depth] == label {
					n++
				}
				labels, below, run = append(labels, label), append(below, run[:n]), run[n:]
			}
			// Each label so far took a 0 bit, and each node a 1.
			bitmap = bitmap.with(len(labels) + node)
			node++
		}
		level, below = below, level[:0]
	}
	dst = bitmap.appendTo(leaves.appendTo(dst))
	return append(binary.AppendUvarint(dst, uint64(len(labels))), labels...)
}

type srsBits []uint64

func (b srsBits) with(bit int) srsBits {
	for len(b) <= bit/64 {
		b = append(b, 0)
	}
	b[bit/64] |= 1 << (bit % 64)
	return b
}

func (b srsBits) appendTo(dst []byte) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(b)))
	for _, word := range b {
		dst = binary.BigEndian.AppendUint64(dst, word)
	}
	return dst
}
