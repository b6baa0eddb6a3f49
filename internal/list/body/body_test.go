package body

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
)

func hostLines(count int) (text []byte) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range count {
		text = fmt.Appendf(text, "2001:db8:%x:%x::%x/128\n", i>>8, i&255, random.IntN(1<<16))
	}
	return text
}

func write(t *testing.T, similar *Body, text []byte, step int) *Body {
	t.Helper()
	w := NewWriter(similar)
	for part := range slices.Chunk(text, step) {
		if _, err := w.Write(part); err != nil {
			t.Fatal(err)
		}
	}
	return w.Body()
}

func TestBodyReadsAsItWasWritten(t *testing.T) {
	large := hostLines(200_000)
	for _, text := range [][]byte{nil, []byte("a"), make([]byte, 3*maxBlock), large[:minBlock], large} {
		for _, b := range []*Body{write(t, nil, text, 1000), write(t, nil, text, 100_000), Of(text)} {
			if !bytes.Equal(b.Bytes(), text) {
				t.Fatalf("a text of %d bytes came back changed", len(text))
			}
			length, pieces := b.Gzip()
			packed := bytes.Join(slices.Collect(pieces), nil)
			unpacker, err := gzip.NewReader(bytes.NewReader(packed))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := io.ReadAll(unpacker); err != nil || !bytes.Equal(got, text) || length != int64(len(packed)) {
				t.Fatalf("the gzip of %d bytes has a length of %d, not %d, or gives %d bytes (error: %v)", len(text), len(packed), length, len(got), err)
			}
			reader, part := b.Reader(), make([]byte, 50_000)
			for _, at := range []int{len(text) - 1, len(text) / 2, len(text) * 9 / 10, 0} {
				want := text[max(at, 0):min(len(text), at+len(part))]
				if n, _ := reader.ReadAt(part, int64(max(at, 0))); !bytes.Equal(part[:n], want) {
					t.Fatalf("%d bytes: the part at %d is wrong", len(text), at)
				}
			}
		}
	}
}

func TestVersionsShareAllButTheBlocksAroundAChange(t *testing.T) {
	text := hostLines(200_000)
	old := write(t, nil, text, 30_000)
	for _, at := range []int{0, len(text) / 3, len(text) - 1000} {
		changed := slices.Insert(slices.Clone(text), at, []byte("192.0.2.1/32\n")...)
		fresh, own := write(t, old, changed, 20_000), 0
		for block := range fresh.Blocks() {
			if !slices.Contains(old.blocks, block) {
				own++
			}
		}
		if own > 5 || !bytes.Equal(fresh.Bytes(), changed) {
			t.Errorf("after a change at %d, %d of %d blocks are new, or the text is wrong", at, own, len(fresh.blocks))
		}
	}
}
