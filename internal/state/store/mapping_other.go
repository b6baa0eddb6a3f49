//go:build !linux

package store

import bolt "go.etcd.io/bbolt"

func unmapPages(*bolt.DB, int64) {}
