package store

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// initialise gives a blank database its buckets and its first observations.
func initialise(tx *bolt.Tx, observations []Observation) error {
	meta, err := tx.CreateBucket([]byte(metaBucket))
	if err != nil {
		return err
	}
	if err := meta.Put([]byte(versionKey), encodeVersion(formatVersion)); err != nil {
		return err
	}
	if _, err := tx.CreateBucket([]byte(observationsBucket)); err != nil {
		return err
	}
	_, err = edit(tx, observations, nil)
	return err
}

func edit(tx *bolt.Tx, put []Observation, remove []Key) (changed bool, err error) {
	portals := tx.Bucket([]byte(observationsBucket))
	shrunk, err := removeRecords(portals, remove)
	if err != nil {
		return false, err
	}
	written, err := putRecords(portals, put)
	if err != nil {
		return false, err
	}
	return written || len(shrunk) > 0, dropEmpty(portals, shrunk)
}

// removeRecords returns the portals that lost a record.
func removeRecords(portals *bolt.Bucket, remove []Key) (shrunk []string, err error) {
	for _, key := range slices.SortedFunc(slices.Values(remove), Key.compare) {
		portal, address := portals.Bucket([]byte(key.Portal)), addressKey(key.Addr)
		if portal == nil || portal.Get(address) == nil {
			continue
		}
		if err := portal.Delete(address); err != nil {
			return nil, err
		}
		shrunk = append(shrunk, key.Portal)
	}
	return slices.Compact(shrunk), nil
}

func putRecords(portals *bolt.Bucket, put []Observation) (written bool, err error) {
	var portal *bolt.Bucket
	var name string
	for _, index := range keyOrder(put) {
		o := put[index]
		if o.Portal == "" || !o.Addr.IsValid() {
			return false, fmt.Errorf("an observation needs a portal and an address, not %q and %v", o.Portal, o.Addr)
		}
		if o.Portal != name {
			if portal, err = portals.CreateBucketIfNotExists([]byte(o.Portal)); err != nil {
				return false, err
			}
			name = o.Portal
		}
		address, record := addressKey(o.Addr), encodeRecord(o)
		if bytes.Equal(portal.Get(address), record) {
			continue
		}
		if err := portal.Put(address, record); err != nil {
			return false, err
		}
		written = true
	}
	return written, nil
}

// keyOrder returns the indexes of observations, stably sorted by key. bbolt
// splits pages only on commit, so unsorted puts take quadratic time.
func keyOrder(observations []Observation) []int {
	order := make([]int, len(observations))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int {
		if byKey := keyOf(observations[a]).compare(keyOf(observations[b])); byKey != 0 {
			return byKey
		}
		return a - b
	})
	return order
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

// keysOutside returns the stored keys that no wanted observation has.
func keysOutside(tx *bolt.Tx, wanted []Observation) (stale []Key, err error) {
	kept := make(map[Key]bool, len(wanted))
	for _, o := range wanted {
		kept[keyOf(o)] = true
	}
	portals := tx.Bucket([]byte(observationsBucket))
	err = portals.ForEachBucket(func(name []byte) error {
		key := Key{Portal: string(name)}
		return portals.Bucket(name).ForEach(func(address, _ []byte) error {
			key.Addr, _ = netip.AddrFromSlice(address[1:])
			if !kept[key] {
				stale = append(stale, key)
			}
			return nil
		})
	})
	return stale, err
}
