// Package textfile reads text as editors on any system save it, and gives it
// as UTF-8 with "\n" line ends and no byte order mark.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// MaxSize is the most bytes that a source may have.
const MaxSize = 256 << 20

// ErrTooLarge is the cause given for a source of more than [MaxSize] bytes.
var ErrTooLarge = errors.New("larger than the limit of 256 MiB")

// Read returns a file's decoded text. Its errors read "PATH: cause".
func Read(path string) ([]byte, error) { return ReadInto(new(bytes.Buffer), path) }

// ReadInto is [Read] for one file after another: it works in buf, so the text
// is valid only until buf is used again.
func ReadInto(buf *bytes.Buffer, path string) ([]byte, error) {
	data, err := read(buf, path)
	if err == nil {
		data, err = Decode(data)
	}
	return data, WithPath(path, err)
}

// ReadRaw is [Read] with no decoding.
func ReadRaw(path string) ([]byte, error) {
	data, err := read(new(bytes.Buffer), path)
	return data, WithPath(path, err)
}

// WithPath makes err, unless it is nil, read "PATH: cause".
func WithPath(path string, err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}

func read(buf *bytes.Buffer, path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readAll(buf, file)
}

// ReadStdin is [ReadRaw] for standard input.
func ReadStdin() ([]byte, error) {
	data, err := readAll(new(bytes.Buffer), os.Stdin)
	return data, WithPath(os.Stdin.Name(), err)
}

func readAll(buf *bytes.Buffer, file *os.File) ([]byte, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > MaxSize {
		return nil, ErrTooLarge
	}
	buf.Reset()
	buf.Grow(int(info.Size()) + bytes.MinRead)
	// A pipe has no size, and a file may grow while it is read.
	if _, err := buf.ReadFrom(io.LimitReader(file, MaxSize+1)); err != nil {
		return nil, err
	}
	if buf.Len() > MaxSize {
		return nil, ErrTooLarge
	}
	return buf.Bytes(), nil
}
