package store

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"
)

const (
	fileMode   = 0o600
	folderMode = 0o700

	lockWait  = time.Second
	lockPause = 50 * time.Millisecond
)

var errNotRegular = errors.New("not a regular file")

// acquire opens or creates the file and takes the lock that bbolt uses.
func acquire(path string) (*os.File, error) {
	for waited := time.Duration(0); ; waited += lockPause {
		// The file is opened anew each time, since the lock's holder may have renamed
		// it.
		file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, fileMode)
		if err != nil {
			return nil, err
		}
		if err = tryLock(file); err == nil {
			return file, nil
		}
		file.Close()
		if !errors.Is(err, ErrLocked) || waited >= lockWait {
			return nil, err
		}
		time.Sleep(lockPause)
	}
}

// acquireForReading does without the lock if the file system has none.
func acquireForReading(path string) (*os.File, error) {
	// Without O_NONBLOCK, a named pipe in the file's place would wait for a writer.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	if err := tryLock(file); errors.Is(err, ErrLocked) || errors.Is(err, errNotRegular) {
		file.Close()
		return nil, err
	}
	return file, nil
}

func tryLock(file *os.File) error {
	opened, err := file.Stat()
	if err != nil {
		return err
	}
	if !opened.Mode().IsRegular() {
		return errNotRegular
	}
	err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return fmt.Errorf("%w: its lock is held", ErrLocked)
	}
	if err != nil {
		return fmt.Errorf("lock: %w", err)
	}
	if named, err := os.Stat(file.Name()); err != nil || !os.SameFile(opened, named) {
		return fmt.Errorf("%w: it is being replaced", ErrLocked)
	}
	return nil
}

// release unlocks before it closes, because a mapping that bbolt abandoned
// would keep the lock alive. It does nothing to a closed file.
func release(file *os.File) {
	if raw, err := file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = syscall.Flock(int(fd), syscall.LOCK_UN) })
	}
	file.Close()
}
