package source

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"io/fs"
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

func TestATarThatWasCutBeforeItWasPackedIsRefused(t *testing.T) {
	var whole bytes.Buffer
	w := tar.NewWriter(&whole)
	for _, name := range []string{"g/p.json", "g/" + strings.Repeat("q", 120) + ".json"} {
		_ = w.WriteHeader(&tar.Header{Name: name, Size: int64(len(portalText))})
		_, _ = w.Write([]byte(portalText))
	}
	_ = w.Close()
	for size := 512; size <= whole.Len(); size += 256 {
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		_, _ = packer.Write(whole.Bytes()[:size])
		_ = packer.Close()
		if _, err := portalsIn(packed.Bytes()); (err == nil) != (size == whole.Len()) {
			t.Errorf("%d of %d bytes: got %v", size, whole.Len(), err)
		}
	}
}

func TestALinkInAnArchiveDrawsAWarning(t *testing.T) {
	var tarred, zipped bytes.Buffer
	packer := gzip.NewWriter(&tarred)
	tw, zw := tar.NewWriter(packer), zip.NewWriter(&zipped)
	_ = tw.WriteHeader(&tar.Header{Name: "c/g/p.json", Size: int64(len(portalText))})
	_, _ = tw.Write([]byte(portalText))
	file, _ := zw.Create("c/g/p.json")
	_, _ = file.Write([]byte(portalText))
	for name, kind := range map[string]byte{"c/g/q.json": tar.TypeLink, "c/group": tar.TypeSymlink, "README.md": tar.TypeSymlink} {
		_ = tw.WriteHeader(&tar.Header{Name: name, Typeflag: kind, Linkname: "c/g/p.json"})
		header := &zip.FileHeader{Name: name}
		header.SetMode(fs.ModeSymlink)
		_, _ = zw.CreateHeader(header)
	}
	_, _, _ = tw.Close(), packer.Close(), zw.Close()
	for _, archive := range [][]byte{tarred.Bytes(), zipped.Bytes()} {
		portals, warnings, err := readArchive("URL", textfile.Bytes(archive), catalog.Choice{})
		if err != nil || len(portals) != 1 || len(warnings) != 2 || !strings.Contains(strings.Join(warnings, ""), `"c/g/q.json" is left out`) {
			t.Errorf("got %d portals, %q and %v", len(portals), warnings, err)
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
