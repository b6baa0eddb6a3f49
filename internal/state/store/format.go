package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"net/netip"
)

// Format 1 is a bbolt database with these entries:
//
//	bucket               key                       value
//	meta                 version                   the format as 4 bytes, and their checksum
//	meta                 lost                      the time of a repair that found no record, as
//	                                               8 bytes of Unix nanoseconds, and their checksum
//	observations/PORTAL  4 or 16, and the address  a record
//
// A record is the marker, the length of the fields as 4 bytes, the fields, and the checksum
// of all that. Numbers of a fixed size are big-endian, and checksums are CRC-32 (IEEE). A
// string is an unsigned varint length and that many bytes. The fields are:
//
//   - the portal, as a string;
//   - the address, as a string of 4 or 16 bytes;
//   - first seen, last seen and the end of the TTL, as signed varints of Unix nanoseconds;
//   - the names, as a string that holds one string for each name.
//
// A later release may append fields, and add top-level buckets and keys of "meta", without
// raising the version. This one skips such fields and keeps the rest. Every release must
// open format-1.db and format-1-big-endian.db in testdata.
const (
	formatVersion = 1

	metaBucket         = "meta"
	versionKey         = "version"
	lostKey            = "lost"
	observationsBucket = "observations"

	// A record is marked and names its own portal and address, so that it can
	// be found when the pages that led to it are gone.
	recordMarker = "\xf5obs"
	lengthSize   = 4
	checksumSize = 4
)

func keyOf(o Observation) Key { return Key{o.Portal, o.Addr} }

func (k Key) compare(other Key) int {
	if k.Portal != other.Portal {
		return cmp.Compare(k.Portal, other.Portal)
	}
	return k.Addr.Compare(other.Addr)
}

// addressKey starts with the length, so that bbolt's order is netip's.
func addressKey(addr netip.Addr) []byte { return appendField(make([]byte, 0, 17), addr.AsSlice()) }

func isKeyOf(key []byte, addr netip.Addr) bool {
	keyed, _ := netip.AddrFromSlice(key[1:])
	return int(key[0]) == len(key)-1 && keyed == addr
}

func encodeTime(at int64) []byte {
	return appendChecksum(binary.BigEndian.AppendUint64(nil, uint64(at)))
}

// decodeTime returns 0 for a value that is not valid.
func decodeTime(value []byte) int64 {
	if len(value) != 8+checksumSize || !endsInChecksum(value) {
		return 0
	}
	return int64(binary.BigEndian.Uint64(value))
}

// encodeVersion adds a checksum, or a flipped bit would read as a newer format
// and stop the server from starting.
func encodeVersion(version uint32) []byte {
	return appendChecksum(binary.BigEndian.AppendUint32(nil, version))
}

func decodeVersion(value []byte) (version uint32, ok bool) {
	if len(value) != 4+checksumSize || !endsInChecksum(value) {
		return 0, false
	}
	return binary.BigEndian.Uint32(value), true
}

func encodeRecord(o Observation) []byte { return frameRecord(appendFields(make([]byte, 0, 256), o)) }

func appendFields(body []byte, o Observation) []byte {
	body = appendField(body, o.Portal)
	body = appendField(body, o.Addr.AsSlice())
	for _, moment := range []int64{o.FirstSeen, o.LastSeen, o.TTLEnd} {
		body = binary.AppendVarint(body, moment)
	}
	names := make([]byte, 0, 128)
	for _, name := range o.Names {
		names = appendField(names, name)
	}
	return appendField(body, names)
}

func frameRecord(body []byte) []byte {
	record := make([]byte, 0, len(recordMarker)+lengthSize+len(body)+checksumSize)
	record = append(record, recordMarker...)
	record = binary.BigEndian.AppendUint32(record, uint32(len(body)))
	return appendChecksum(append(record, body...))
}

// decoder reads one record after another. It reuses the last one's portal and names
// where they are the same, and always its slice of names.
type decoder struct {
	portal string
	names  []string
}

// decode reads the record at the start of data. It skips any fields that
// a later release has added.
func (d *decoder) decode(data []byte) (Observation, bool) {
	const headSize = len(recordMarker) + lengthSize
	if len(data) < headSize+checksumSize || !bytes.HasPrefix(data, []byte(recordMarker)) {
		return Observation{}, false
	}
	length := binary.BigEndian.Uint32(data[len(recordMarker):])
	if uint64(length) > uint64(len(data)-headSize-checksumSize) {
		return Observation{}, false
	}
	end := headSize + int(length)
	if !endsInChecksum(data[:end+checksumSize]) {
		return Observation{}, false
	}
	return d.decodeFields(data[headSize:end])
}

func (d *decoder) decodeFields(body []byte) (Observation, bool) {
	fields := fieldReader{rest: body}
	reuse(&d.portal, fields.bytes())
	o := Observation{Portal: d.portal}
	o.Addr, _ = netip.AddrFromSlice(fields.bytes())
	o.FirstSeen, o.LastSeen, o.TTLEnd = fields.number(), fields.number(), fields.number()
	names := fieldReader{rest: fields.bytes()}
	for i := 0; len(names.rest) > 0; i++ {
		if i == len(d.names) {
			d.names = append(d.names, "")
		}
		reuse(&d.names[i], names.bytes())
		o.Names = d.names[:i+1]
	}
	return o, !fields.failed && !names.failed && o.Portal != "" && o.Addr.IsValid()
}

// reuse sets text, and allocates only if that changes it.
func reuse(text *string, to []byte) {
	if *text != string(to) {
		*text = string(to)
	}
}

func appendField[T string | []byte](data []byte, field T) []byte {
	return append(binary.AppendUvarint(data, uint64(len(field))), field...)
}

type fieldReader struct {
	rest   []byte
	failed bool
}

func (r *fieldReader) bytes() []byte {
	length, width := binary.Uvarint(r.rest)
	if width <= 0 || length > uint64(len(r.rest)-width) {
		*r = fieldReader{failed: true}
		return nil
	}
	field := r.rest[width:][:length]
	r.rest = r.rest[width+len(field):]
	return field
}

func (r *fieldReader) number() int64 {
	number, width := binary.Varint(r.rest)
	if width <= 0 {
		*r = fieldReader{failed: true}
		return 0
	}
	r.rest = r.rest[width:]
	return number
}

func appendChecksum(data []byte) []byte {
	return binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
}

func endsInChecksum(data []byte) bool {
	end := len(data) - checksumSize
	return binary.BigEndian.Uint32(data[end:]) == crc32.ChecksumIEEE(data[:end])
}
