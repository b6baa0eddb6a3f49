package source

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/sys/textfile"
)

const portalText = `{"domains": ["a.test"]}`

// tarOf returns a .tar.gz whose one file claims to have that size.
func tarOf(name string, size int64) []byte {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	w := tar.NewWriter(packer)
	_ = w.WriteHeader(&tar.Header{Name: name, Size: size})
	_, _ = w.Write([]byte(portalText))
	_, _ = w.Close(), packer.Close()
	return packed.Bytes()
}

func zipOf(names ...string) []byte {
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	for _, name := range names {
		file, _ := w.CreateHeader(&zip.FileHeader{Name: name})
		_, _ = file.Write([]byte(portalText))
	}
	_ = w.Close()
	return packed.Bytes()
}

func portalsIn(archive []byte) ([]catalog.Portal, error) {
	portals, _, err := readArchive("URL", textfile.Bytes(archive), catalog.Choice{})
	return portals, err
}

func TestAnArchivePastALimitOrDamagedIsRefused(t *testing.T) {
	good := zipOf("g/p.json")
	for want, archive := range map[string][]byte{
		"unpacked, it is larger than the limit of 256 MiB": tarOf("g/p.json", 1<<40),
		"name longer than the limit":                       zipOf(strings.Repeat("a", maxArchiveName+1)),
		"index of the archive is larger":                   zipOf(slices.Repeat([]string{strings.Repeat("a", 60_000)}, 150)...),
		"more files than the limit":                        zipOf(slices.Repeat([]string{"a"}, maxArchiveFiles+1)...),
		"more portals than the limit":                      zipOf(slices.Repeat([]string{"g/p.json"}, 10_001)...),
		"already defined":                                  zipOf("g/p.json", "h/p.json"),
		"cut off: zip: not a valid":                        good[:len(good)-10],
		"cut off: zip: checksum":                           bytes.Replace(good, []byte("a.test"), []byte("b.test"), 1),
		"cut off: unexpected EOF":                          tarOf("g/p.json", 1000),
	} {
		if _, err := portalsIn(archive); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzArchive(f *testing.F) {
	f.Add(zipOf("g/p.json", "../x/q.json", `a\b\c.json`))
	f.Add(tarOf("./repo/config/g/p.json", int64(len(portalText))))
	f.Fuzz(func(t *testing.T, archive []byte) {
		portals, err := portalsIn(archive)
		if err != nil && !strings.HasPrefix(err.Error(), "URL") || err == nil && len(portals) == 0 {
			t.Fatalf("got %v and %v", portals, err)
		}
		for _, portal := range portals {
			if !portal.Downloaded || strings.Contains(portal.Name+portal.Group, "/") {
				t.Fatalf("got %+v", portal)
			}
		}
	})
}
