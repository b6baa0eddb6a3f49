package textfile

import (
	"bytes"
	"io"
	"os"

	"github.com/portalset/portalset/internal/sys/memory"
)

// Input opens raw bytes at their start. It can be called again, so that a reader can
// pass over a source twice and need not hold it in memory.
type Input func() (io.ReadCloser, error)

// Bytes returns data as an input.
func Bytes(data []byte) Input {
	return func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }
}

// File returns a file as an input. A pipe can be read only once, so it is read now.
// Errors read "PATH: cause".
func File(path string) (Input, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, WithPath(path, err)
	case info.Size() > MaxSize:
		return nil, WithPath(path, ErrTooLarge)
	case !info.Mode().IsRegular():
		data, err := ReadRaw(path)
		return Bytes(data), err
	}
	return func() (io.ReadCloser, error) {
		file, err := os.Open(path)
		return file, withoutPath(err)
	}, nil
}

// Use opens the input for the time of one call of read.
func (open Input) Use(read func(io.Reader) error) error {
	in, err := open()
	if err != nil {
		return err
	}
	defer in.Close()
	return read(in)
}

// Through returns the input as it comes out of a filter, such as a decompressor. The
// filter is closed if it can be.
func (open Input) Through(filter func(io.Reader) (io.Reader, error)) Input {
	return func() (io.ReadCloser, error) {
		in, err := open()
		if err != nil {
			return nil, err
		}
		out, err := filter(in)
		if err != nil {
			in.Close()
			return nil, err
		}
		return filtered{out, in}, nil
	}
}

type filtered struct {
	io.Reader
	beneath io.Closer
}

func (f filtered) Close() error {
	if closer, is := f.Reader.(io.Closer); is {
		closer.Close()
	}
	return f.beneath.Close()
}

// Start returns the first n bytes, or all if there are fewer.
func (open Input) Start(n int) (start []byte, err error) {
	err = open.Use(func(in io.Reader) (err error) {
		start, err = io.ReadAll(io.LimitReader(in, int64(n)))
		return err
	})
	return start, err
}

// Limit returns a reader that fails with tooLarge once in has given over [MaxSize] bytes.
func Limit(in io.Reader, tooLarge error) io.Reader { return &limited{in, MaxSize, tooLarge} }

type limited struct {
	in       io.Reader
	left     int
	tooLarge error
}

func (l *limited) Read(p []byte) (int, error) {
	n, err := l.in.Read(p)
	l.left -= n
	if l.left < 0 {
		return 0, l.tooLarge
	}
	return n, err
}

// ReadAll reads in to its end, unless that passes [MaxSize] or does not fit in memory.
func ReadAll(in io.Reader) ([]byte, error) {
	var size int64
	if file, is := in.(*os.File); is {
		size = sizeOf(file)
	}
	return readInto(new(bytes.Buffer), in, size)
}

// sizeOf returns 0 if the size is not known.
func sizeOf(file *os.File) int64 {
	info, err := file.Stat()
	if err != nil {
		return 0
	}
	return info.Size()
}

// readInto takes size as a hint, since a pipe has none and a file may grow.
func readInto(buf *bytes.Buffer, in io.Reader, size int64) ([]byte, error) {
	if size > MaxSize {
		return nil, ErrTooLarge
	}
	buf.Reset()
	in = Limit(in, ErrTooLarge)
	for step := size + bytes.MinRead; ; step = int64(buf.Len()) {
		if int64(buf.Available()) < step+bytes.MinRead {
			if err := checkRoom(2*int64(buf.Len()) + step); err != nil {
				return nil, err
			}
			buf.Grow(int(step) + bytes.MinRead)
		}
		if n, err := buf.ReadFrom(io.LimitReader(in, step)); err != nil || n < step {
			return buf.Bytes(), err
		}
	}
}

// checkRoom returns an error unless a buffer of that size fits in memory.
func checkRoom(size int64) error {
	if size < 1<<20 {
		return nil
	}
	return memory.Check("its content", size)
}
