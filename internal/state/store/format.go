package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"net/netip"
)

// docs/store.md describes this format.
const (
	formatVersion = 1

	metaBucket         = "meta"
	versionKey         = "version"
	observationsBucket = "observations"

	// A record is marked and names its own portal and address, so that it can
	// be found when the pages that led to it are gone.
	recordMarker = "\xf5obs"
	lengthSize   = 4
	checksumSize = 4
)

func keyOf(o Observation) Key { return Key{o.Portal, o.Addr} }

func (k Key) compare(other Key) int {
	return cmp.Or(cmp.Compare(k.Portal, other.Portal), k.Addr.Compare(other.Addr))
}

// addressKey starts with the length, so that bbolt's order is netip's.
func addressKey(addr netip.Addr) []byte { return appendField(make([]byte, 0, 17), addr.AsSlice()) }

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

// decodeRecord reads the record at the start of data. It skips any fields that
// a later release has added.
func decodeRecord(data []byte) (Observation, bool) {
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
	return decodeFields(data[headSize:end])
}

func decodeFields(body []byte) (Observation, bool) {
	fields := fieldReader{rest: body}
	o := Observation{Portal: string(fields.bytes())}
	o.Addr, _ = netip.AddrFromSlice(fields.bytes())
	o.FirstSeen, o.LastSeen, o.TTLEnd = fields.number(), fields.number(), fields.number()
	names := fieldReader{rest: fields.bytes()}
	for len(names.rest) > 0 {
		o.Names = append(o.Names, string(names.bytes()))
	}
	return o, !fields.failed && !names.failed && o.Portal != "" && o.Addr.IsValid()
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
