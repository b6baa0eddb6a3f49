package source

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"os"

	"github.com/portalset/portalset/internal/sys/memory"
	"github.com/portalset/portalset/internal/sys/textfile"
)

// inMemory is the size from which a body goes to a temporary file.
const inMemory = 1 << 20

// body holds the bytes of a download until it has been read and stored.
type body struct {
	io.ReaderAt
	size   int64
	digest string
}

// readBody reads up to [textfile.MaxSize]. The caller must close the result.
func readBody(in io.Reader) (*body, error) {
	hash := sha256.New()
	kept, size, err := spool(io.TeeReader(textfile.Limit(in, textfile.ErrTooLarge), hash))
	if err != nil {
		return nil, err
	}
	return &body{kept, size, fmt.Sprintf("%x", hash.Sum(nil))}, nil
}

func spool(in io.Reader) (kept io.ReaderAt, size int64, err error) {
	start, err := io.ReadAll(io.LimitReader(in, inMemory))
	if err != nil {
		return nil, 0, err
	}
	if len(start) < inMemory {
		// One list may include thousands of small ones.
		return bytes.NewReader(start), int64(len(start)), memory.Check("the download", inMemory)
	}
	in = io.MultiReader(bytes.NewReader(start), in)
	file, err := os.CreateTemp("", "portalset-")
	if err != nil { // a container may have no folder for temporary files
		whole, err := textfile.ReadAll(in)
		return bytes.NewReader(whole), int64(len(whole)), err
	}
	_ = os.Remove(file.Name()) // the file stays usable until it is closed
	if size, err = io.Copy(file, in); err != nil {
		file.Close()
	}
	return file, size, err
}

// open is a [textfile.Input].
func (b *body) open() (io.ReadCloser, error) {
	return io.NopCloser(io.NewSectionReader(b, 0, b.size)), nil
}

func (b *body) close() {
	if file, is := b.ReaderAt.(io.Closer); is {
		file.Close()
	}
}

// bodies holds the documents of one download, by name.
type bodies map[string]*body

// add takes over b. It fails once the bodies together pass [textfile.MaxSize].
func (all bodies) add(name string, b *body) error {
	all[name] = b
	var size int64
	for _, b := range all {
		size += b.size
	}
	if size > textfile.MaxSize {
		return fmt.Errorf("with its includes, it is %w", textfile.ErrTooLarge)
	}
	return nil
}

func (all bodies) close() {
	for _, b := range all {
		b.close()
	}
}
