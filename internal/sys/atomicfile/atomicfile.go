// Package atomicfile replaces a file in one step, so that a reader never sees half of
// it and a power cut never leaves half of it.
package atomicfile

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/portalset/portalset/internal/sys/textfile"
)

// ErrChanged means that [Swap] found other content, and left the file alone.
var ErrChanged = errors.New("the file changed meanwhile, so it was not overwritten")

// Write gives the file at path this content, through any symbolic link. A file
// that exists keeps its mode and, as far as this user may give it, its owner; a
// new one gets perm less the umask. Errors read "PATH: cause".
func Write(path string, data []byte, perm fs.FileMode) error {
	return WriteFrom(path, writing(data), perm)
}

// WriteFrom is [Write] for content that is too large to hold in memory.
func WriteFrom(path string, content func(io.Writer) error, perm fs.FileMode) error {
	return withPath(path, write(path, content, perm, func() error { return nil }))
}

func writing(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// Swap is like [Write], but fails unless the file still holds old. It checks right
// before the rename, which is the best defence against editors that take no lock.
func Swap(path string, old, data []byte) error {
	return withPath(path, write(path, writing(data), 0o600, func() error {
		current, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) || err == nil && !bytes.Equal(current, old) {
			return ErrChanged
		}
		return err
	}))
}

func write(path string, content func(io.Writer) error, perm fs.FileMode, lastCheck func() error) error {
	existing, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return err
	case !existing.Mode().IsRegular():
		// A rename would put a file in the place of a device or a pipe.
		device, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return cmp.Or(content(device), device.Close())
	default:
		perm = 0o600 // until it has its owner
	}
	dir, name := filepath.Split(followLinks(path))
	temp, err := os.OpenFile(dir+".portalset-"+rand.Text()+".tmp", os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return err
	}
	err = fill(temp, content, existing)
	if err == nil {
		err = lastCheck()
	}
	if err == nil {
		err = os.Rename(temp.Name(), dir+name)
	}
	if err != nil {
		os.Remove(temp.Name())
		return err
	}
	syncDir(dir + ".")
	return nil
}

// followLinks resolves symbolic links, including one whose target does not exist yet.
// It does not clean the path, since that would misread ".." after a linked folder.
func followLinks(path string) string {
	const maxLinks = 255
	for range maxLinks {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if dir, _ := filepath.Split(path); !filepath.IsAbs(target) {
			target = dir + target
		}
		path = target
	}
	return path
}

func fill(file *os.File, content func(io.Writer) error, like fs.FileInfo) error {
	defer file.Close()
	if err := content(file); err != nil {
		return err
	}
	if like != nil {
		copyOwner(file, like)
		if err := file.Chmod(like.Mode()); err != nil {
			return err
		}
	}
	if err := file.Sync(); err != nil {
		return err
	}
	return file.Close()
}

// syncDir makes the rename survive a power cut, where the file system allows it.
func syncDir(path string) {
	if dir, err := os.Open(path); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
}

// withPath makes err name the file that was asked for, not the temporary one.
func withPath(path string, err error) error {
	if linkErr, ok := errors.AsType[*os.LinkError](err); ok {
		err = linkErr.Err
	}
	return textfile.WithPath(path, err)
}
