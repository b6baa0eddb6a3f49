package store

import (
	"syscall"

	bolt "go.etcd.io/bbolt"
)

// unmapPages takes the first bytes of bbolt's mapping out of the process's resident
// memory, where each page that was ever read would otherwise stay. They remain in the
// kernel's cache, and come back when they are read again.
func unmapPages(db *bolt.DB, bytes int64) {
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, db.Info().Data, uintptr(bytes), syscall.MADV_DONTNEED) // only advice
}
