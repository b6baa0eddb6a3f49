package textfile

import (
	"bytes"
	"encoding/binary"
	"io"
	"strings"
	"testing"
	"unicode/utf16"
)

func TestAStreamDecodesLikeTheWholeWhereverItsPiecesEnd(t *testing.T) {
	for _, lead := range []int{0, pieceSize/2 - 8, pieceSize - 12} {
		for shift := range 12 {
			text := "\ufeff" + strings.Repeat("a", lead+shift) + "\r\n😀\r\r\nb\r"
			wide, _ := binary.Append(nil, binary.BigEndian, utf16.Encode([]rune(text)))
			for _, raw := range [][]byte{[]byte(text), wide} {
				want, _ := Decode(raw)
				var got []byte
				err := Bytes(raw).Text(func(d *Decoder) (err error) {
					got, err = io.ReadAll(d)
					return err
				})
				if err != nil || !bytes.Equal(got, want) {
					t.Errorf("after %d bytes: got %q and %v", lead+shift, bytes.TrimLeft(got, "a"), err)
				}
			}
		}
	}
}
