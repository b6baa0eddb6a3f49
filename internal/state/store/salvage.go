package store

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"slices"
)

// salvage returns the latest valid record of each key in a damaged file.
func salvage(file io.ReaderAt, found findings) ([]Observation, error) {
	latest := make(map[Key]Observation, len(found.observations))
	keep := func(o Observation) {
		if earlier, ok := latest[keyOf(o)]; !ok || o.LastSeen > earlier.LastSeen {
			latest[keyOf(o)] = o
		}
	}
	for _, o := range found.observations {
		keep(o)
	}
	if found.incomplete {
		err := scanRecords(file, found.size, func(offset int64, o Observation) {
			// Free pages hold records that have since been changed or removed.
			if found.freePages == nil || !found.freePages[uint64(offset)/found.pageSize] {
				keep(o)
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return slices.SortedFunc(maps.Values(latest), func(a, b Observation) int { return keyOf(a).compare(keyOf(b)) }), nil
}

// scanRecords finds records by their marker alone. It reads in windows, since
// a foreign file can be of any size.
func scanRecords(file io.ReaderAt, size int64, visit func(offset int64, o Observation)) error {
	const step, overlap = 1 << 20, 1 << 16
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
			if o, ok := decodeRecord(window[at:]); ok {
				visit(start+int64(at), o)
			}
		}
	}
	return nil
}
