package source

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/portalset/portalset/internal/sys/textfile"
)

// inMemory is how much of a body is read before the rest goes to a file.
const inMemory = 8 << 20

// readBody reads a body of up to [textfile.MaxSize]. A large one goes to a temporary
// file first, so that an oversized body is refused without filling the memory of a
// small router.
func readBody(body io.Reader) ([]byte, error) {
	head, err := io.ReadAll(io.LimitReader(body, inMemory))
	if err != nil || len(head) < inMemory {
		return head, err
	}
	spool, err := os.CreateTemp("", "portalset-")
	if err != nil {
		return nil, fmt.Errorf("a large download needs a temporary file: %w", err)
	}
	defer spool.Close()
	_ = os.Remove(spool.Name()) // the file stays usable until it is closed
	rest, err := io.Copy(spool, io.LimitReader(body, textfile.MaxSize-inMemory+1))
	if inMemory+rest > textfile.MaxSize {
		return nil, textfile.ErrTooLarge
	} else if err != nil {
		return nil, err
	}
	whole := make([]byte, inMemory+rest)
	_, err = spool.ReadAt(whole[copy(whole, head):], 0)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return whole, err
}
