package render

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"math/bits"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/setbuilder"
)

const (
	mmdbIPv4Depth      = 96 // IPv4 lives in ::/96
	mmdbSeparator      = 16 // zero bytes between the tree and the data
	mmdbMetadataMarker = "\xab\xcd\xefMaxMind.com"
	mmdbRecordBytes    = 3
	mmdbNodeBytes      = 2 * mmdbRecordBytes
	// maxMMDBTree spares a router's memory, since a lone IPv6 address takes some
	// 400 bytes. It also keeps every node's number within a record.
	maxMMDBTree = 64 << 20

	mmdbString, mmdbUint16, mmdbUint32, mmdbMap, mmdbUint64, mmdbArray = 2, 5, 6, 7, 9, 11
)

// mmdbFormat is a MaxMind DB in which the whole list is one country. The tree is
// written straight from the sorted entries: one built of pointers, as mmdbwriter
// builds it, takes ten times the memory of the file.
var mmdbFormat = Format{
	Data: addressKinds, ContentType: binaryContentType, Extension: "mmdb", Binary: true,
	check: func(r Request) error {
		if nodes, _ := countMMDBNodes(mmdbPaths(r.List.Entries(r.Data))); nodes > maxMMDBTree/mmdbNodeBytes {
			return fmt.Errorf("as mmdb this list would pass the limit of %d MiB; ask for fewer single addresses", maxMMDBTree>>20)
		}
		return nil
	},
	write: func(dst []byte, r Request) []byte {
		paths := mmdbPaths(r.List.Entries(r.Data))
		nodes, empty := countMMDBNodes(paths)
		if empty { // data that no record points at is an error
			dst = append(appendMMDBNode(dst, [2]int{nodes, nodes}), make([]byte, mmdbSeparator)...)
		} else {
			dst = append(r.appendMMDBTree(dst, nodes, paths), make([]byte, mmdbSeparator)...)
			dst = appendMMDBText(appendMMDBHead(dst, mmdbMap, 1), "country")
			dst = appendMMDBText(appendMMDBHead(dst, mmdbMap, 1), "iso_code", geoCode(r.Name, ""))
		}
		return appendMMDBMetadata(dst, nodes)
	},
}

// mmdbPath is the way from the root to one prefix.
type mmdbPath struct {
	address [16]byte
	length  int
	shared  int // the bits that it has in common with the path before
}

func mmdbPaths(entries shaping.Entries) iter.Seq[mmdbPath] {
	// IPv6 entries must not reach into the place of IPv4.
	ipv4Place := netip.PrefixFrom(netip.IPv6Unspecified(), mmdbIPv4Depth)
	entries.Prefixes = entries.Prefixes.Subtract(setbuilder.Minimise(ipv4Place))
	entries.Hosts = entries.Hosts.Without([]netip.Prefix{ipv4Place})
	return func(yield func(mmdbPath) bool) {
		var previous mmdbPath
		for entry := range entries.All() {
			path := mmdbPath{address: entry.Prefix.Addr().As16(), length: entry.Prefix.Bits()}
			if entry.Prefix.Addr().Is4() {
				clear(path.address[:mmdbIPv4Depth/8])
				path.length += mmdbIPv4Depth
			}
			// Entries do not overlap, so two paths part before either ends.
			for i := 0; path.shared == 8*i && path.shared < previous.length; i++ {
				path.shared += bits.LeadingZeros8(path.address[i] ^ previous.address[i])
			}
			previous = path
			if !yield(path) {
				return
			}
		}
	}
}

func countMMDBNodes(paths iter.Seq[mmdbPath]) (nodes int, empty bool) {
	nodes, empty = 1, true
	for path := range paths {
		nodes, empty = nodes+path.length-path.shared-1, false
	}
	return nodes, empty
}

// mmdbFork is a node at which a path leaves those before it, always by the bit 1.
type mmdbFork struct{ node, target int32 }

// mmdbStep is one bit of a path: the record by which it leaves a node.
type mmdbStep struct {
	node, bit, target int
	isFork            bool // an earlier path has made the node
}

// mmdbSteps yields the bits that no earlier path has taken, and numbers the nodes as
// it comes to them.
func mmdbSteps(nodes int, paths iter.Seq[mmdbPath]) iter.Seq[mmdbStep] {
	return func(yield func(mmdbStep) bool) {
		var nodeAt [128]int // along the latest path, by depth
		newest, isFirst := 0, true
		for path := range paths {
			for depth := path.shared; depth < path.length; depth++ {
				target := nodes + mmdbSeparator // the data
				if depth+1 < path.length {
					newest++
					target, nodeAt[depth+1] = newest, newest
				}
				if !yield(mmdbStep{nodeAt[depth], int(path.address[depth/8] >> (7 - depth%8) & 1), target, depth == path.shared && !isFirst}) {
					return
				}
			}
			isFirst = false
		}
	}
}

// appendMMDBTree writes the nodes in order. It first finds the forks, since a node
// is written before the later path that needs its second record.
func (r Request) appendMMDBTree(dst []byte, nodes int, paths iter.Seq[mmdbPath]) []byte {
	var forks []mmdbFork
	for step := range mmdbSteps(nodes, paths) {
		if step.isFork {
			forks = append(forks, mmdbFork{int32(step.node), int32(step.target)})
		}
	}
	slices.SortFunc(forks, func(a, b mmdbFork) int { return cmp.Compare(a.node, b.node) })
	for step := range mmdbSteps(nodes, paths) {
		if step.isFork {
			continue
		}
		records := [2]int{nodes, nodes} // which means no data
		records[step.bit] = step.target
		if len(forks) > 0 && int(forks[0].node) == step.node {
			records[1], forks = int(forks[0].target), forks[1:]
		}
		dst = appendMMDBNode(r.spill(dst), records)
	}
	return dst
}

func appendMMDBNode(dst []byte, records [2]int) []byte {
	for _, record := range records {
		dst = append(dst, byte(record>>16), byte(record>>8), byte(record))
	}
	return dst
}

func appendMMDBMetadata(dst []byte, nodes int) []byte {
	numbers := []struct {
		key         string
		kind, value int
	}{
		{"binary_format_major_version", mmdbUint16, 2},
		{"binary_format_minor_version", mmdbUint16, 0},
		{"build_epoch", mmdbUint64, 1}, // fixed, so that equal lists are equal files; readers refuse 0
		{"ip_version", mmdbUint16, 6},
		{"node_count", mmdbUint32, nodes},
		{"record_size", mmdbUint16, 8 * mmdbRecordBytes},
	}
	dst = appendMMDBHead(append(dst, mmdbMetadataMarker...), mmdbMap, len(numbers)+3)
	for _, n := range numbers {
		digits := binary.BigEndian.AppendUint32(nil, uint32(n.value))[bits.LeadingZeros32(uint32(n.value))/8:]
		dst = append(appendMMDBHead(appendMMDBText(dst, n.key), n.kind, len(digits)), digits...)
	}
	// Some readers answer a look-up of a country only for the types that they know.
	dst = appendMMDBText(dst, "database_type", "GeoLite2-Country")
	dst = appendMMDBText(appendMMDBHead(appendMMDBText(dst, "description"), mmdbMap, 1), "en", "portalset")
	return appendMMDBHead(appendMMDBText(dst, "languages"), mmdbArray, 0)
}

func appendMMDBText(dst []byte, texts ...string) []byte {
	for _, text := range texts {
		dst = append(appendMMDBHead(dst, mmdbString, len(text)), text...)
	}
	return dst
}

// appendMMDBHead starts a value. Its size must be under 285, and under 29 for a
// kind past the map.
func appendMMDBHead(dst []byte, kind, size int) []byte {
	const longSize = 29
	switch {
	case kind > mmdbMap:
		return append(dst, byte(size), byte(kind-mmdbMap))
	case size >= longSize:
		return append(dst, byte(kind<<5|longSize), byte(size-longSize))
	}
	return append(dst, byte(kind<<5|size))
}
