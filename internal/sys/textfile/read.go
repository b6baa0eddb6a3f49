// Package textfile reads text as editors on any system save it, and gives it
// as UTF-8 with "\n" line ends and no byte order mark.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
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
	return fmt.Errorf("%s: %w", path, withoutPath(err))
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

func read(buf *bytes.Buffer, path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readInto(buf, file, sizeOf(file))
}

// ReadStdin is [ReadRaw] for standard input.
func ReadStdin() ([]byte, error) {
	data, err := ReadAll(os.Stdin)
	return data, WithPath(os.Stdin.Name(), err)
}
