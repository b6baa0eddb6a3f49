package store

import (
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"
)

// image is the content of a store, to be spoiled.
type image struct {
	header
	data []byte
}

func imageOf(t *testing.T, path string) image {
	data := readFile(t, path)
	reader := pageReader{file: bytes.NewReader(data), size: uint64(len(data))}
	h, _ := reader.readHeader()
	return image{header: h, data: data}
}

func (m image) page(id uint64) page { return m.data[id*m.pageSize:][:m.pageSize] }

func (m image) firstBranch() page {
	id := uint64(headerPages)
	for m.kindOf(m.page(id)) != branchPage {
		id++
	}
	return m.page(id)
}

// survivors returns the observations whose records are whole in data.
func survivors(all []Observation, data []byte) []Observation {
	return slices.DeleteFunc(slices.Clone(all), func(o Observation) bool { return !bytes.Contains(data, encodeRecord(o)) })
}

// openSpoiled checks that a file with this content yields want and a working
// store, and that it is either kept whole with a warning, or needs none.
func openSpoiled(t *testing.T, data []byte, want []Observation) (warned bool) {
	t.Helper()
	path := fileWith(t, data)
	s, contents := open(t, path)
	if !same(contents.Observations, want) {
		t.Fatalf("got %d observations, want %d; warnings: %q", len(contents.Observations), len(want), contents.Warnings)
	}
	if warned = len(contents.Warnings) > 0; warned {
		aside, _ := filepath.Glob(path + ".*")
		if len(aside) != 1 || !strings.Contains(contents.Warnings[0], filepath.Base(aside[0])) || !strings.Contains(aside[0], ".db.damaged-") {
			t.Fatalf("files %q, warnings %q", aside, contents.Warnings)
		}
		expectUnchanged(t, aside[0], data)
	} else {
		expectAlone(t, path)
	}
	added := sample(1)[0]
	added.Portal = "zzz.example"
	must(t, s.Write([]Observation{added}, nil))
	must(t, s.Close())
	expectIntact(t, path, append(slices.Clone(want), added))
	return warned
}

func TestKnownDamageIsReportedAndSalvaged(t *testing.T) {
	all := sample(400)
	path := stored(t, all)
	const firstChild = pageHeadSize + 8
	for name, spoil := range map[string]func(image){
		"all zeroes":      func(m image) { clear(m.data) },
		"both headers":    func(m image) { clear(m.data[:2*m.pageSize]) },
		"first header":    func(m image) { clear(m.page(0)) },
		"second header":   func(m image) { clear(m.page(1)) },
		"root page":       func(m image) { clear(m.page(m.rootPage)) },
		"freelist zeroed": func(m image) { clear(m.page(m.freelistPage)) },
		"freelist enormous": func(m image) {
			copy(m.page(m.freelistPage)[10:], "\xff\xff\x00\x00\x00\x00\x0f\x0f\x0f\x0f\x0f\x0f\x0f\x0f")
		},
		"freelist holds a live page": func(m image) { native.PutUint64(m.page(m.freelistPage)[pageHeadSize:], m.rootPage) },
		"branch is its own child":    func(m image) { native.PutUint64(m.firstBranch()[firstChild:], m.idOf(m.firstBranch())) },
		"branch leads to the root":   func(m image) { native.PutUint64(m.firstBranch()[firstChild:], m.rootPage) },
		"branch count lowered":       func(m image) { native.PutUint16(m.firstBranch()[10:], 1) },
		"leaf count zeroed":          func(m image) { clear(m.page(native.Uint64(m.firstBranch()[firstChild:]))[10:12]) },
		"overflow enormous":          func(m image) { native.PutUint32(m.firstBranch()[12:], 1<<32-1) },
		"record":                     func(m image) { m.data[bytes.Index(m.data, encodeRecord(all[7]))+30] ^= 1 },
		"version raised": func(m image) {
			root := m.page(m.rootPage)
			root[bytes.Index(root, encodeVersion(formatVersion))+3]++
		},
	} {
		t.Run(name, func(t *testing.T) {
			m := imageOf(t, path)
			spoil(m)
			if !openSpoiled(t, m.data, survivors(all, m.data)) {
				t.Error("no warning")
			}
		})
	}
}

func TestForeignFilesAreSetAside(t *testing.T) {
	otherDatabase := tempPath(t)
	withBolt(t, otherDatabase, func(tx *bolt.Tx) error {
		_, err := tx.CreateBucket([]byte("users"))
		return err
	})
	noise := make([]byte, 100_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // never fails
	for name, data := range map[string][]byte{
		"one byte": {0}, "text": []byte("192.0.2.1\n"), "noise": noise, "another program's bbolt": readFile(t, otherDatabase),
	} {
		if !openSpoiled(t, data, nil) {
			t.Errorf("%s: no warning", name)
		}
	}
}

func TestSeededDamageLosesOnlyTheRecordsItHits(t *testing.T) {
	all := sample(200)
	whole := imageOf(t, stored(t, all))
	used := int(whole.pageCount * whole.pageSize)
	anyPage := func(m image, r *rand.Rand) page { return m.page(r.Uint64N(m.pageCount)) }
	for name, spoil := range map[string]func(*image, *rand.Rand){
		"truncated":   func(m *image, r *rand.Rand) { m.data = m.data[:1+r.IntN(used)] },
		"page zeroed": func(m *image, r *rand.Rand) { clear(anyPage(*m, r)) },
		"page copied": func(m *image, r *rand.Rand) { copy(anyPage(*m, r), anyPage(*m, r)) },
		"page head":   func(m *image, r *rand.Rand) { anyPage(*m, r)[r.IntN(64)] ^= 1 << r.IntN(8) },
		"bytes flipped": func(m *image, r *rand.Rand) {
			for range 1 + r.IntN(20) {
				m.data[r.IntN(used)] ^= byte(1 + r.IntN(255))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(60) {
				t.Log("seed", seed)
				m := image{header: whole.header, data: slices.Clone(whole.data)}
				spoil(&m, rand.New(rand.NewPCG(seed, 0)))
				want := survivors(all, m.data)
				if warned := openSpoiled(t, m.data, want); !warned && len(want) < len(all) {
					t.Fatal("records were lost with no warning")
				}
			}
		})
	}
}

func TestSalvageLeavesRemovedRecordsOut(t *testing.T) {
	all := sample(400)
	path := stored(t, all)
	s, _ := open(t, path)
	must(t, replace(s, all[100:]))
	must(t, s.Close())
	m := imageOf(t, path)
	clear(m.page(m.rootPage)[:pageHeadSize])
	if len(survivors(all[:100], m.data)) == 0 {
		t.Fatal("no removed record lingers in the file")
	}
	openSpoiled(t, m.data, all[100:])
}

func TestSalvageFindsRecordsAcrossWindows(t *testing.T) {
	all := sample(30_000)
	var data []byte
	for _, o := range all {
		data = append(data, encodeRecord(o)...)
	}
	openSpoiled(t, data, all)
}

func TestAnEarlierDamagedFileKeepsItsName(t *testing.T) {
	path := tempPath(t)
	for _, suffix := range []string{"", "-2", "-3"} {
		name, err := unusedName(path, time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC))
		if want := path + ".damaged-20260102T030405Z" + suffix; err != nil || name != want {
			t.Fatalf("got %s, %v; want %s", name, err, want)
		}
		must(t, os.WriteFile(name, nil, fileMode))
	}
}

func TestRepairKeepsASymbolicLink(t *testing.T) {
	target, link := fileWith(t, []byte("garbage")), tempPath(t)
	must(t, os.Symlink(target, link))
	s, _ := open(t, link)
	must(t, s.Write(sample(3), nil))
	must(t, s.Close())
	expectIntact(t, target, sample(3))
}

func TestATotalLossIsRememberedUntilItIsCleared(t *testing.T) {
	path := fileWith(t, []byte("garbage"))
	for start, wantLoss := range []bool{true, true, false} {
		s, got := open(t, path)
		if (got.LostAt != 0) != wantLoss {
			t.Errorf("start %d: lost at %d", start, got.LostAt)
		}
		if start == 1 {
			must(t, s.ClearLoss())
		}
		must(t, s.Close())
	}
}

// badSector fails each read that starts at one offset.
type badSector struct {
	io.ReaderAt
	offset int64
}

func (b badSector) ReadAt(room []byte, offset int64) (int, error) {
	if offset == b.offset {
		return 0, syscall.EIO
	}
	return b.ReaderAt.ReadAt(room, offset)
}

func TestABadSectorHidesOnlyItsOwnRecords(t *testing.T) {
	all := sample(400)
	m := imageOf(t, stored(t, all))
	leaf := native.Uint64(m.firstBranch()[pageHeadSize+8:])
	disk := badSector{bytes.NewReader(m.data), int64(leaf * m.pageSize)}
	in := inspector{visit: func(Observation) {}, pageReader: pageReader{file: disk, size: uint64(len(m.data)), claimed: map[uint64]bool{}}}
	in.readAll()
	if want := len(all) - int(m.countOf(m.page(leaf))); in.found.records != want || in.readError == nil {
		t.Errorf("read %d records, want %d and an error: %v", in.found.records, want, in.readError)
	}
}
