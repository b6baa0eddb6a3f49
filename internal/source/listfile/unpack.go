package listfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"

	"github.com/portalset/portalset/internal/sys/memory"

	"github.com/portalset/portalset/internal/sys/textfile"
)

var errUnpackedTooLarge = fmt.Errorf("unpacked, it is %w", textfile.ErrTooLarge)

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
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged(u.format, err)
	}
	return n, err
}

// damaged does not wrap its cause, which could then be taken for the end of the data.
func damaged(format string, cause error) error {
	return fmt.Errorf("the %s data is broken or cut off: %s", format, cause.Error())
}

// maxZstdWindow bounds the memory that a zstd stream may ask for.
const maxZstdWindow = 64 << 20

// withoutZstd returns the input without its layer of zstd, if it has one.
func withoutZstd(input textfile.Input) (textfile.Input, error) {
	start, err := input.Start(zstd.HeaderMaxSize)
	if err != nil || !bytes.HasPrefix(start, []byte("\x28\xb5\x2f\xfd")) {
		return input, err
	}
	var header zstd.Header
	if err := header.Decode(start); err != nil {
		return nil, damaged("zstd", err)
	}
	window := header.WindowSize
	if header.SingleSegment {
		window = header.FrameContentSize
	}
	window = max(window, 1<<20)
	if window > maxZstdWindow {
		return nil, errors.New("its zstd window is larger than the limit of 64 MiB")
	}
	return input.Through(func(packed io.Reader) (io.Reader, error) {
		if err := memory.Check("its zstd window", 2*int64(window)); err != nil {
			return nil, err
		}
		// With no concurrency it starts no goroutine, and so need not be closed.
		stream, err := zstd.NewReader(packed, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(window))
		return unpacked("zstd", stream), err
	}), nil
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
