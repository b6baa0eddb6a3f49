package store

import (
	"bytes"
	"errors"
	"io"
)

// salvage passes to visit the valid records of a file whose tree is damaged.
func salvage(file io.ReaderAt, found *findings, visit func(Observation)) error {
	return scanRecords(file, found.size, func(offset int64, o Observation) {
		// Free pages hold records that have since been changed or removed.
		if found.freePages == nil || !found.freePages[uint64(offset)/found.pageSize] {
			found.records++
			visit(o)
		}
	})
}

// scanRecords finds records by their marker alone. It reads in windows, since
// a foreign file can be of any size.
func scanRecords(file io.ReaderAt, size int64, visit func(offset int64, o Observation)) error {
	const step, overlap = 1 << 20, 1 << 16
	var records decoder
	buffer := make([]byte, min(size, step+overlap))
	for start := int64(0); start < size; start += step {
		length, err := file.ReadAt(buffer, start)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		window := buffer[:length]
		for at := 0; ; at++ {
			distance := bytes.Index(window[at:], []byte(recordMarker))
			at += distance
			if distance < 0 || at >= step {
				break
			}
			if o, ok := records.decode(window[at:]); ok {
				visit(start+int64(at), o)
			}
		}
	}
	return nil
}
