package listfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"unsafe"

	"github.com/portalset/portalset/internal/sys/textfile"
)

var errBinary = errors.New("this is binary data, not a list as text or JSON")

var binaryFormats = []struct{ magic, cause string }{
	{"SRS\x01", srsCause}, {"SRS\x02", srsCause}, {"SRS\x03", srsCause}, {"SRS\x04", srsCause}, {"SRS\x05", srsCause},
	{"\x28\xb5\x2f\xfd", "this is binary zstd data, such as a .mrs file; use the list as text or YAML"},
	{"PK\x03\x04", "this is a binary zip archive or spreadsheet; unpack it, or save it as CSV"},
	{"\xfd7zXZ", "this is binary xz data; unpack it first"},
}

const srsCause = "this is a binary sing-box rule-set (.srs); use its JSON source"

// unpack returns the text in data. The text may share memory with data, so
// whatever outlives the parse must be cloned.
func unpack(data []byte) (text string, err error) {
	if bytes.HasPrefix(data, []byte("\x1f\x8b")) {
		if data, err = gunzip(data); err != nil {
			return "", err
		}
	}
	for _, format := range binaryFormats {
		if bytes.HasPrefix(data, []byte(format.magic)) {
			return "", errors.New(format.cause)
		}
	}
	if data, err = textfile.Decode(data); err != nil {
		return "", err
	}
	text = unsafe.String(unsafe.SliceData(data), len(data))
	// A few control bytes may just be one damaged line.
	if controlBytes(text) > 32 {
		return "", errBinary
	}
	return text, nil
}

// gunzip measures the unpacked size before it allocates, so that a small file that
// unpacks to a huge one costs no memory.
func gunzip(packed []byte) ([]byte, error) {
	size, err := gunzipTo(io.Discard, packed)
	if err != nil {
		return nil, fmt.Errorf("the gzip data is broken or cut off: %w", err)
	}
	if size > textfile.MaxSize {
		return nil, fmt.Errorf("unpacked, it is %w", textfile.ErrTooLarge)
	}
	data := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	_, err = gunzipTo(data, packed)
	return data.Bytes(), err
}

func gunzipTo(w io.Writer, packed []byte) (int64, error) {
	stream, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return 0, err
	}
	return io.Copy(w, io.LimitReader(stream, textfile.MaxSize+1))
}

// controlBytes counts the bytes near the start that no text has.
func controlBytes(text string) (count int) {
	for i := range min(len(text), 1024) {
		if c := text[i]; c < '\t' || '\r' < c && c < ' ' && c != '\x1a' {
			count++
		}
	}
	return count
}
