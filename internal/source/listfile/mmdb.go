package listfile

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"strconv"

	"github.com/oschwald/maxminddb-golang/v2"
	"github.com/oschwald/maxminddb-golang/v2/mmdbdata"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/sys/memory"
)

const (
	mmdbMarker      = "\xab\xcd\xefMaxMind.com"
	mmdbMaxMetadata = 128 << 10
	mmdbSeparator   = 16 // zero bytes between the tree and the data
	mmdbIPv4Depth   = 96 // IPv4 lives in ::/96
)

// findMMDB reports whether the input is a MaxMind DB, which has its marker near the end.
func (r *reader) findMMDB() (size int64, found bool) {
	var tail bytes.Buffer
	err := r.input.Use(func(in io.Reader) error {
		for {
			tail.Next(max(0, tail.Len()-mmdbMaxMetadata))
			n, err := io.CopyN(&tail, in, mmdbMaxMetadata)
			size += n
			if err != nil {
				return err
			}
		}
	})
	return size, errors.Is(err, io.EOF) && bytes.Contains(tail.Bytes(), []byte(mmdbMarker))
}

// mmdbWalk visits the networks of a database. The library's own walk has no bound, and
// a damaged tree whose nodes are shared can have more paths than could ever be walked.
type mmdbWalk struct {
	*reader
	db         *maxminddb.Reader
	tree       []byte
	nodes      uint
	recordBits uint
	ipv4Root   uint              // other branches that lead here only repeat IPv4
	visits     uint64            // how many more nodes may be visited
	partsAt    map[uint][]string // by the offset of a record
}

func (r *reader) readMMDB(size int64) error {
	release, err := memory.Reserve("a MaxMind DB", size)
	if err != nil {
		return err
	}
	data := make([]byte, size)
	release()
	if err := r.input.Use(func(in io.Reader) error { _, err := io.ReadFull(in, data); return err }); err != nil {
		return err
	}
	db, err := maxminddb.OpenBytes(data)
	if err != nil {
		return damaged("mmdb", err)
	}
	meta := db.Metadata
	w := mmdbWalk{reader: r, db: db, tree: data, nodes: meta.NodeCount, recordBits: meta.RecordSize, partsAt: map[uint][]string{}}
	if bits := w.recordBits; bits != 24 && bits != 28 && bits != 32 || uint64(w.nodes) > uint64(size)*4/uint64(bits) {
		return damaged("mmdb", errors.New("its tree does not fit the file"))
	}
	w.visits = 4*uint64(w.nodes) + 1024
	depth := mmdbIPv4Depth
	if meta.IPVersion != 4 {
		for depth = 0; depth < mmdbIPv4Depth && w.ipv4Root < w.nodes; depth++ {
			w.ipv4Root = w.record(w.ipv4Root, 0)
		}
		depth = 0
	}
	err = w.visit(0, [16]byte{}, depth)
	r.leave()
	if err != nil && !memory.IsShort(err) {
		return damaged("mmdb", err)
	}
	return err
}

// record returns where the left (0) or right (1) branch of a node leads.
func (w *mmdbWalk) record(node, side uint) uint {
	b := w.tree[node*(w.recordBits/4):]
	switch w.recordBits {
	case 24:
		b = b[3*side:]
		return uint(b[0])<<16 | uint(b[1])<<8 | uint(b[2])
	case 28: // the middle byte has the highest four bits of each
		high := uint(b[3]) >> (4 - 4*side) & 0xf
		b = b[4*side:]
		return high<<24 | uint(b[0])<<16 | uint(b[1])<<8 | uint(b[2])
	}
	return uint(binary.BigEndian.Uint32(b[4*side:]))
}

func (w *mmdbWalk) visit(record uint, path [16]byte, depth int) error {
	isIPv4 := depth >= mmdbIPv4Depth && [12]byte(path[:]) == [12]byte{}
	switch {
	case record == w.nodes:
		return nil
	case record > w.nodes:
		network := netip.PrefixFrom(netip.AddrFrom16(path), depth)
		if isIPv4 {
			network = netip.PrefixFrom(netip.AddrFrom4([4]byte(path[12:])), depth-mmdbIPv4Depth)
		}
		return w.addNetwork(cidr.Unmap(network), record-w.nodes)
	case record == w.ipv4Root && !isIPv4 && depth > 0:
		return nil
	case depth == 128 || w.visits == 0:
		return errors.New("its tree has a loop")
	}
	w.visits--
	if err := w.visit(w.record(record, 0), path, depth+1); err != nil {
		return err
	}
	path[depth/8] |= 0x80 >> (depth % 8)
	return w.visit(w.record(record, 1), path, depth+1)
}

func (w *mmdbWalk) addNetwork(network netip.Prefix, pointer uint) error {
	if pointer < mmdbSeparator {
		return errors.New("its tree points outside the data")
	}
	parts, known := w.partsAt[pointer]
	if !known {
		var err error
		if parts, err = partsOfRecord(w.db.LookupOffset(uintptr(pointer - mmdbSeparator))); err != nil {
			return err
		}
		w.spend(128 + 32*len(parts))
		w.partsAt[pointer] = parts
	}
	if w.enter(parts...) {
		w.add(entry{prefix: network})
	}
	return cmp.Or(w.fatal, w.entries.Err)
}

// partsOfRecord returns the country and the autonomous system of a record, as MaxMind,
// DB-IP and IPinfo write them. For proxies, a record is one code or an array of them.
func partsOfRecord(record maxminddb.Result) (parts []string, err error) {
	text := func(path ...any) string {
		var value scalar
		if pathErr := record.DecodePath(&value, path...); isInvalidDatabase(pathErr) {
			err = pathErr
		}
		return string(value)
	}
	if code := text(); code != "" {
		return []string{code}, nil
	}
	const maxCodes = 256
	for i := 0; i < maxCodes && text(i) != ""; i++ {
		parts = append(parts, text(i))
	}
	if country := cmp.Or(text("country", "iso_code"), text("country_code"), text("country"), text("registered_country", "iso_code")); country != "" {
		parts = append(parts, country)
	}
	if number := cmp.Or(text("autonomous_system_number"), text("asn"), text("traits", "autonomous_system_number")); number != "" {
		parts = append(parts, asName(number))
	}
	return parts, err
}

func isInvalidDatabase(err error) bool {
	_, is := errors.AsType[maxminddb.InvalidDatabaseError](err)
	return is
}

// scalar is a text or a number of a record. Any other value leaves it empty, and is not
// unpacked.
type scalar string

func (s *scalar) UnmarshalMaxMindDB(d *mmdbdata.Decoder) error {
	kind, err := d.PeekKind()
	if err != nil {
		return err
	}
	switch kind {
	case mmdbdata.KindString:
		text, err := d.ReadString()
		*s = scalar(text)
		return err
	case mmdbdata.KindUint32:
		number, err := d.ReadUint32()
		*s = scalar(strconv.FormatUint(uint64(number), 10))
		return err
	}
	return nil
}
