package store

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"

	bolt "go.etcd.io/bbolt"
)

const (
	// These end a transaction. A page that it changes stays in memory until the commit,
	// and Linux maps fifteen neighbours along with it.
	maxChangedPages = 256
	maxEdits        = 8192
	// unmapEvery bounds the pages that a transaction has mapped without changing them.
	unmapEvery = 128
)

// initialise gives a blank database its buckets.
func initialise(tx *bolt.Tx) (changed bool, err error) {
	meta, err := tx.CreateBucket([]byte(metaBucket))
	if err != nil {
		return false, err
	}
	if err := meta.Put([]byte(versionKey), encodeVersion(formatVersion)); err != nil {
		return false, err
	}
	_, err = tx.CreateBucket([]byte(observationsBucket))
	return true, err
}

// settingLoss returns the transaction that records when all was lost, or with 0 that nothing is.
func settingLoss(at int64) transaction {
	return func(tx *bolt.Tx) (changed bool, err error) {
		meta := tx.Bucket([]byte(metaBucket))
		if at != 0 {
			return true, meta.Put([]byte(lostKey), encodeTime(at))
		}
		if meta.Get([]byte(lostKey)) == nil {
			return false, nil
		}
		return true, meta.Delete([]byte(lostKey))
	}
}

// edits are changes that have yet to be made, in the order of their keys. bbolt splits
// pages only on commit, so unsorted puts take quadratic time.
type edits struct {
	remove []Key
	put    []*Observation
	// latestWins keeps a stored record that was seen later than the one to put.
	latestWins bool
	newKeys    int // how many puts have found no record
}

func newEdits(put []Observation, remove []Key) (*edits, error) {
	e := &edits{remove: slices.SortedFunc(slices.Values(remove), Key.compare), put: make([]*Observation, len(put))}
	for i, o := range put {
		if o.Portal == "" || !o.Addr.IsValid() {
			return nil, fmt.Errorf("an observation needs a portal and an address, not %q and %v", o.Portal, o.Addr)
		}
		e.put[i] = &put[i]
	}
	slices.SortStableFunc(e.put, func(a, b *Observation) int { return keyOf(*a).compare(keyOf(*b)) })
	return e, nil
}

func (e *edits) isDone() bool { return len(e.remove)+len(e.put) == 0 }

// applySome is a transaction that makes as many of the edits as its bounds allow.
func (e *edits) applySome(tx *bolt.Tx) (changed bool, err error) {
	portals := tx.Bucket([]byte(observationsBucket))
	var shrunk []string
	var open openPortal
	for count := 1; !e.isDone() && count <= maxEdits && changedPages(tx) < maxChangedPages; count++ {
		var done bool
		if len(e.remove) > 0 {
			done, err = removeRecord(portals, e.remove[0])
			if done {
				shrunk = append(shrunk, e.remove[0].Portal)
			}
			e.remove = e.remove[1:]
		} else {
			done, err = e.putRecord(portals, &open, *e.put[0])
			e.put = e.put[1:]
		}
		if err != nil {
			return false, err
		}
		changed = changed || done
		if count%unmapEvery == 0 {
			unmapPages(tx.DB(), tx.Size())
		}
	}
	return changed, dropEmpty(portals, slices.Compact(shrunk))
}

func changedPages(tx *bolt.Tx) int64 {
	stats := tx.Stats()
	return stats.GetNodeCount()
}

func removeRecord(portals *bolt.Bucket, key Key) (removed bool, err error) {
	portal, address := portals.Bucket([]byte(key.Portal)), addressKey(key.Addr)
	if portal == nil || portal.Get(address) == nil {
		return false, nil
	}
	return true, portal.Delete(address)
}

// openPortal is the bucket of the last record that a transaction has put.
type openPortal struct {
	name   string
	bucket *bolt.Bucket
}

func (e *edits) putRecord(portals *bolt.Bucket, open *openPortal, o Observation) (written bool, err error) {
	if open.name != o.Portal {
		if open.bucket, err = portals.CreateBucketIfNotExists([]byte(o.Portal)); err != nil {
			return false, err
		}
		open.name = o.Portal
	}
	portal, address, record := open.bucket, addressKey(o.Addr), encodeRecord(o)
	stored := portal.Get(address)
	if bytes.Equal(stored, record) {
		return false, nil
	}
	if stored == nil {
		e.newKeys++
	} else if e.latestWins {
		if old, ok := new(decoder).decode(stored); ok && old.LastSeen >= o.LastSeen {
			return false, nil
		}
	}
	return true, portal.Put(address, record)
}

func dropEmpty(portals *bolt.Bucket, names []string) error {
	for _, name := range names {
		if first, _ := portals.Bucket([]byte(name)).Cursor().First(); first != nil {
			continue
		}
		if err := portals.DeleteBucket([]byte(name)); err != nil {
			return err
		}
	}
	return nil
}

// appendKeys fills dst up to its capacity with the keys that follow after.
func appendKeys(dst []Key, tx *bolt.Tx, after Key) []Key {
	portals := tx.Bucket([]byte(observationsBucket))
	names := portals.Cursor()
	for name, _ := names.Seek([]byte(after.Portal)); name != nil; name, _ = names.Next() {
		key, addresses := Key{Portal: string(name)}, portals.Bucket(name).Cursor()
		address, _ := addresses.First()
		if key.Portal == after.Portal {
			address, _ = addresses.Seek(addressKey(after.Addr))
		}
		for ; address != nil; address, _ = addresses.Next() {
			if len(dst) == cap(dst) {
				return dst
			}
			key.Addr, _ = netip.AddrFromSlice(address[1:])
			if key != after {
				dst = append(dst, key)
			}
		}
	}
	return dst
}
