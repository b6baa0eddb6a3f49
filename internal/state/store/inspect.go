package store

import (
	"errors"
	"os"
)

// errForeign counts as damage, since bbolt cannot open such a file and a repair converts it.
var errForeign = errors.New("it comes from a machine of the other byte order")

// findings describes what a file holds, and what is wrong with it.
type findings struct {
	size    int64
	blank   bool   // nothing was ever committed
	version uint32 // 0 if unknown
	records int    // how many were valid
	lostAt  int64
	damage  error

	// incomplete says that records may lie outside the tree that was read.
	incomplete bool
	freePages  map[uint64]bool
	pageSize   uint64
}

type inspector struct {
	pageReader
	found           findings
	hasObservations bool
	decoder         decoder
	visit           func(Observation)
}

// inspect reads and checks a whole file, and passes its valid records to visit. It
// reports damage in the findings, and returns an error only if the disk does.
func inspect(file *os.File, visit func(Observation)) (findings, error) {
	info, err := file.Stat()
	if err != nil {
		return findings{}, err
	}
	if info.Size() == 0 {
		return findings{blank: true}, nil
	}
	in := inspector{visit: visit, pageReader: pageReader{file: file, size: uint64(info.Size()), claimed: map[uint64]bool{}}}
	in.readAll()
	in.found.size, in.found.pageSize, in.found.damage = info.Size(), in.pageSize, in.damage
	return in.found, in.readError
}

func (in *inspector) readAll() {
	var validHeaders int
	if in.header, validHeaders = in.readHeader(); validHeaders == 0 {
		in.damaged("it has no bbolt header")
		in.found.incomplete = true
		return
	}
	if in.size/in.pageSize < in.pageCount {
		in.damaged("it is cut short")
	}
	if validHeaders < headerPages {
		in.damaged("a header page is lost")
	}
	root := bucketWalk{pageReader: &in.pageReader, visit: in.visitTop}
	root.walk(in.claimPage(in.rootPage, 0), nil, 0)

	// bbolt numbers the headers of a new file 0 and 1.
	in.found.blank = in.commit < headerPages
	if !in.found.blank && (in.found.version == 0 || !in.hasObservations) {
		in.damaged("it lacks the buckets of a store")
	}
	in.found.incomplete = in.damage != nil

	// With one header lost, the list of free pages is not trusted: the lost header may
	// be the later one, and use pages that the other lists as free.
	if free := in.readFreelist(); validHeaders == headerPages {
		in.found.freePages = free
	}
	if in.damage == nil && in.isForeign() {
		in.damage = errForeign
	}
}

func (in *inspector) visitTop(e element) visitor {
	switch {
	case !e.isBucket:
		in.damaged("a value lies outside the buckets")
	case string(e.key) == metaBucket:
		return in.visitMeta
	case string(e.key) == observationsBucket && in.found.version <= formatVersion: // meta comes first
		in.hasObservations = true
		return in.visitPortal
	}
	return ignore
}

func (in *inspector) visitMeta(e element) visitor {
	switch string(e.key) {
	case versionKey:
		in.found.version, _ = decodeVersion(e.value)
	case lostKey:
		in.found.lostAt = decodeTime(e.value)
	}
	return ignore
}

func (in *inspector) visitPortal(bucket element) visitor {
	if !bucket.isBucket {
		in.damaged("a value lies outside the portals")
	}
	portal := string(bucket.key)
	return func(e element) visitor {
		o, ok := in.decoder.decode(e.value)
		if !ok || e.isBucket || o.Portal != portal || !isKeyOf(e.key, o.Addr) {
			in.damaged("a record is unreadable")
			return ignore
		}
		in.found.records++
		in.visit(o)
		return ignore
	}
}
