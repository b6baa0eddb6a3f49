package listfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/portalset/portalset/internal/sys/textfile"
)

var (
	errBinary           = errors.New("this is binary data, not a list as text or JSON")
	errUnpackedTooLarge = fmt.Errorf("unpacked, it is %w", textfile.ErrTooLarge)
)

var binaryFormats = []struct{ magic, cause string }{
	{"SRS\x01", srsCause}, {"SRS\x02", srsCause}, {"SRS\x03", srsCause}, {"SRS\x04", srsCause}, {"SRS\x05", srsCause},
	{"\x28\xb5\x2f\xfd", "this is binary zstd data, such as a .mrs file; use the list as text or YAML"},
	{"PK\x03\x04", "this is a binary zip archive or spreadsheet; unpack it, or save it as CSV"},
	{"\xfd7zXZ", "this is binary xz data; unpack it first"},
}

const srsCause = "this is a binary sing-box rule-set (.srs); use its JSON source"

// startSize is how many bytes tell the format of a file.
const startSize = 1024

// Gunzipped returns the input without its layer of gzip, if it has one.
func Gunzipped(input textfile.Input) (textfile.Input, error) {
	if magic, err := input.Start(2); err != nil || string(magic) != "\x1f\x8b" {
		return input, err
	}
	return input.Through(func(packed io.Reader) (io.Reader, error) {
		stream, err := gzip.NewReader(packed)
		if err != nil {
			return nil, damaged("gzip", err)
		}
		return unpacked("gzip", stream), nil
	}), nil
}

// unpacked bounds what a decompressor gives, and names the format in its errors.
func unpacked(format string, stream io.Reader) io.Reader {
	return textfile.Limit(unpacker{format, stream}, errUnpackedTooLarge)
}

type unpacker struct {
	format string
	stream io.Reader
}

func (u unpacker) Read(p []byte) (int, error) {
	n, err := u.stream.Read(p)
	if err != nil && err != io.EOF {
		err = damaged(u.format, err)
	}
	return n, err
}

func damaged(format string, cause error) error {
	return fmt.Errorf("the %s data is broken or cut off: %w", format, cause)
}

func refuseBinary(start []byte) error {
	for _, format := range binaryFormats {
		if bytes.HasPrefix(start, []byte(format.magic)) {
			return errors.New(format.cause)
		}
	}
	return nil
}

// controlBytes counts the bytes that no text has.
func controlBytes(text string) (count int) {
	for i := range len(text) {
		if c := text[i]; c < '\t' || '\r' < c && c < ' ' && c != '\x1a' {
			count++
		}
	}
	return count
}
