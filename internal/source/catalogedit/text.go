package catalogedit

import (
	"bytes"
	"encoding/binary"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/portalset/portalset/internal/sys/textfile"
)

// text is a file in its own encoding. Offsets count its code units.
type text struct {
	raw []byte
	// ascii has a byte for each code unit: a space for all that is not ASCII,
	// which valid JSON has only in strings and as a byte order mark.
	ascii []byte
	utf16 byteOrder // nil for UTF-8
}

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

// newText detects the encoding of raw, which must be valid JSON. Only UTF-16 then has
// zero bytes.
func newText(raw []byte) text {
	t := text{raw: raw}
	if bytes.IndexByte(raw, 0) >= 0 {
		t.utf16 = binary.LittleEndian
		if raw[0] == 0 || raw[0] == 0xfe {
			t.utf16 = binary.BigEndian
		}
	}
	t.ascii = bytes.Repeat([]byte(" "), len(raw)/t.unitSize())
	for i := range t.ascii {
		unit := uint16(raw[i])
		if t.utf16 != nil {
			unit = t.utf16.Uint16(raw[2*i:])
		}
		if unit < utf8.RuneSelf {
			t.ascii[i] = byte(unit)
		}
	}
	return t
}

func (t text) unitSize() int {
	if t.utf16 != nil {
		return 2
	}
	return 1
}

func (t text) slice(start, end int) []byte { return t.raw[start*t.unitSize() : end*t.unitSize()] }

func (t text) encode(ascii string) (encoded []byte) {
	if t.utf16 == nil {
		return []byte(ascii)
	}
	for _, c := range []byte(ascii) {
		encoded = t.utf16.AppendUint16(encoded, uint16(c))
	}
	return encoded
}

// unquote returns the JSON string at that place, which the catalog has checked.
func (t text) unquote(start, end int) string {
	quoted, _ := textfile.Decode(t.slice(start, end))
	plain, _ := jsontext.AppendUnquote(nil, quoted)
	return string(plain)
}
