package source

import (
	"archive/zip"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/textfile"
)

// copyFormat is the comment of each zip archive. An archive is named by the first 16 bytes
// of its URL's SHA-256. Its entry "list" is the body as it came, and "include/NAME" is each
// list that it includes. An entry's comment is JSON with "etag", "last_modified" and
// "sha256". Every release must open the samples in testdata.
const copyFormat = "portalset source 1"

// copies keeps the last good copy of each URL on disk. With no folder it keeps
// nothing.
type copies struct{ folder string }

func (c copies) path(location string) string {
	digest := sha256.Sum256([]byte(location))
	return filepath.Join(c.folder, fmt.Sprintf("%x.zip", digest[:16]))
}

func (c copies) save(location string, d *download, fetched bodies) error {
	if c.folder == "" {
		return nil
	}
	if err := os.MkdirAll(c.folder, 0o700); err != nil {
		return err
	}
	return atomicfile.WriteFrom(c.path(location), func(w io.Writer) error {
		archive := zip.NewWriter(w)
		err := archive.SetComment(copyFormat)
		for name, v := range d.documents {
			if err == nil {
				err = addDocument(archive, name, v, fetched[name])
			}
		}
		return cmp.Or(err, archive.Close())
	}, 0o600)
}

func addDocument(archive *zip.Writer, name string, v validators, b *body) error {
	comment, _ := json.Marshal(v) // marshalling strings cannot fail
	w, err := archive.CreateHeader(&zip.FileHeader{Name: entryName(name), Comment: string(comment), Method: zip.Deflate})
	if err == nil {
		_, err = io.Copy(w, io.NewSectionReader(b, 0, b.size))
	}
	return err
}

func entryName(document string) string {
	if document == mainDocument {
		return "list"
	}
	return "include/" + document
}

// load returns nil if there is no usable copy.
func (c copies) load(w wanted) *download {
	location := w.location
	if c.folder == "" {
		return nil
	}
	var d *download
	err := safely(location, func() (err error) {
		d, err = readCopy(c.path(location), w)
		return err
	})
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		diag.Log.Warningf("%s: the stored copy of %s cannot be used: %v", c.path(location), label(location), err)
	}
	return d
}

func readCopy(path string, w wanted) (*download, error) {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return nil, err
	}
	defer archive.Close()
	if archive.Comment != copyFormat {
		return nil, fmt.Errorf("its format is %q", archive.Comment)
	}
	d := &download{documents: map[string]validators{}}
	err = d.read(w, func(name string) (textfile.Input, error) {
		for _, entry := range archive.File {
			if entry.Name == entryName(name) {
				var v validators
				_ = json.Unmarshal([]byte(entry.Comment), &v) // without them, the next request is not conditional
				d.documents[name] = v
				return entry.Open, nil
			}
		}
		return nil, fmt.Errorf("it lacks %s", entryName(name))
	})
	if err != nil {
		return nil, err
	}
	return d, nil
}
