package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"unicode/utf16"
	"unicode/utf8"
)

// Decode turns UTF-8 or UTF-16, with or without a byte order mark and with any
// line ends, into plain text. It never changes data, but returns clean text
// without copying it. Bytes that are not UTF-8 pass through, so that one in a
// comment does not spoil a file.
func Decode(data []byte) ([]byte, error) {
	if len(data) > MaxSize {
		return nil, ErrTooLarge
	}
	order, err := encodingOf(data)
	if err == nil && (order != nil || bytes.IndexByte(data, '\r') >= 0) {
		err = checkRoom(int64(len(data)))
	}
	if err == nil && order != nil {
		data, err = fromUTF16(data, order)
	}
	if err != nil {
		return nil, err
	}
	return unixLineEnds(bytes.TrimLeft(data, "\ufeff")), nil
}

// encodingOf returns the byte order of a text that starts so, or nil for UTF-8.
func encodingOf(start []byte) (binary.ByteOrder, error) {
	if bytes.HasPrefix(start, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(start, []byte("\x00\x00\xfe\xff")) {
		return nil, errors.New("the text is UTF-32; save it as UTF-8")
	}
	return utf16Order(start), nil
}

// utf16Order returns the byte order of UTF-16 data, or nil for other data. Without a
// byte order mark, it looks for the zero byte of a first ASCII character.
func utf16Order(data []byte) binary.ByteOrder {
	if len(data) < 2 {
		return nil
	}
	for _, order := range [...]binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if first := order.Uint16(data); first == '\ufeff' || 0 < first && first < utf8.RuneSelf {
			return order
		}
	}
	return nil
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	if len(data)%2 != 0 {
		return nil, errors.New("the UTF-16 text ends in the middle of a character")
	}
	text := make([]byte, 0, len(data)/2)
	for i := 0; i < len(data); i += 2 {
		r := rune(order.Uint16(data[i:]))
		if utf16.IsSurrogate(r) && i+2 < len(data) {
			if r = utf16.DecodeRune(r, rune(order.Uint16(data[i+2:]))); r != utf8.RuneError {
				i += 2
			}
		}
		text = utf8.AppendRune(text, r)
	}
	return text, nil
}

func unixLineEnds(data []byte) []byte {
	if bytes.IndexByte(data, '\r') < 0 {
		return data
	}
	text := make([]byte, 0, len(data))
	for {
		line, rest, found := bytes.Cut(data, []byte("\r"))
		text = append(text, line...)
		if !found {
			return text
		}
		if !bytes.HasPrefix(rest, []byte("\n")) {
			text = append(text, '\n')
		}
		data = rest
	}
}
