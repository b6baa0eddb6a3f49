package mapping

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/netip"
	"strconv"
	"strings"
)

// The journal's format 1 is text. The first line is "portalset mappings 1". Each other
// line is a CRC-32 (IEEE) in 8 hex digits, a space, and the entry that it covers:
//
//	boot "ID"                 Linux's boot ID when the file was written
//	pool "PREFIX"             a present pool, or an earlier one that still has mappings
//	reserve ADDRESS           it may get a meaning
//	doubt ADDRESS             it may have had a meaning that is lost
//	free ADDRESS              it has no meaning
//	map ADDRESS REAL "OWNER"  a mapping
//	steer REAL TTL "OWNER"    the start of a fallback
//	unsteer REAL "OWNER"      its end
//	closed                    after damage, no address may get a meaning
//
// A later entry about an address replaces an earlier one, an unknown kind is skipped, and
// a torn last line is no damage. Strings are quoted as in Go. OWNER is one or more portals,
// with \x00 between them; if the first is empty, the rest are lists. The file has no times,
// since a router's clock cannot be trusted. Every release must open
// testdata/format-1.mappings.

const (
	// JournalSuffix makes the journal's path of the store's.
	JournalSuffix = ".mappings"

	headerStart   = "portalset mappings "
	formatVersion = 1
	checksumWidth = 8
	longestLine   = 64 << 10
)

var errNewerFormat = errors.New("a later release has written it; upgrade, or move the file away")

// entry is one line. Each kind has only some of the fields.
type entry struct {
	kind       string
	addr, real netip.Addr
	ttl        uint32
	text       string
}

// The kinds, each with its fields.
const (
	bootEntry    = "boot"    // text
	poolEntry    = "pool"    // text
	closedEntry  = "closed"  // none
	reserveEntry = "reserve" // addr
	doubtEntry   = "doubt"   // addr
	freeEntry    = "free"    // addr
	mapEntry     = "map"     // addr, real, and the owner as text
	steerEntry   = "steer"   // addr, ttl, and the owner as text
	unsteerEntry = "unsteer" // addr, and the owner as text
)

func appendHeader(dst []byte) []byte { return fmt.Appendf(dst, "%s%d\n", headerStart, formatVersion) }

func (e entry) appendTo(dst []byte) []byte {
	start := len(dst)
	dst = append(append(dst, "00000000 "...), e.kind...)
	for _, addr := range [...]netip.Addr{e.addr, e.real} {
		if addr.IsValid() {
			dst = addr.AppendTo(append(dst, ' '))
		}
	}
	if e.kind == steerEntry {
		dst = strconv.AppendUint(append(dst, ' '), uint64(e.ttl), 10)
	}
	if e.text != "" {
		dst = strconv.AppendQuote(append(dst, ' '), e.text)
	}
	sum := checksumOf(dst[start+checksumWidth+1:])
	copy(dst[start:], sum[:])
	return append(dst, '\n')
}

func checksumOf(fields []byte) (text [checksumWidth]byte) {
	var sum [4]byte
	binary.BigEndian.PutUint32(sum[:], crc32.ChecksumIEEE(fields))
	hex.Encode(text[:], sum[:])
	return text
}

// parseEntry accepts a kind that it does not know, which a later release may add.
func parseEntry(line []byte) (e entry, ok bool) {
	sum, fields, _ := bytes.Cut(line, []byte(" "))
	if wanted := checksumOf(fields); !bytes.Equal(sum, wanted[:]) {
		return e, false
	}
	rest, word := string(fields), ""
	next := func() string { word, rest, _ = strings.Cut(rest, " "); return word }
	var errs [3]error
	switch e.kind = next(); e.kind {
	case bootEntry, poolEntry:
	case reserveEntry, doubtEntry, freeEntry, unsteerEntry:
		e.addr, errs[0] = netip.ParseAddr(next())
	case mapEntry:
		e.addr, errs[0] = netip.ParseAddr(next())
		e.real, errs[1] = netip.ParseAddr(next())
	case steerEntry:
		var ttl uint64
		e.addr, errs[0] = netip.ParseAddr(next())
		ttl, errs[1] = strconv.ParseUint(next(), 10, 32)
		e.ttl = uint32(min(ttl, longestTTL))
	default:
		return e, true
	}
	if rest != "" {
		e.text, errs[2] = strconv.Unquote(rest)
	}
	return e, errors.Join(errs[:]...) == nil && (e.kind != mapEntry || e.addr.Is4() == e.real.Is4())
}

// readJournal visits the sound entries in order, and returns the number of the first
// damaged line, or 0. Bad lines at the very end are what a power cut leaves, and no damage.
func readJournal(r io.Reader, visit func(entry)) (damagedAt int, _ error) {
	lines, firstBad := bufio.NewReaderSize(r, longestLine), 0
	for number, hasHeader := 1, false; ; number++ {
		line, err := lines.ReadSlice('\n')
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
			return 0, err
		}
		line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff"))) // as an editor may leave it
		switch e, isSound := parseEntry(line); {
		case len(line) == 0:
		case !hasHeader:
			hasHeader = true
			version, err := strconv.Atoi(strings.TrimPrefix(string(line), headerStart))
			if err != nil || !bytes.HasPrefix(line, []byte(headerStart)) {
				damagedAt, firstBad = number, number
			} else if version > formatVersion {
				return 0, errNewerFormat
			}
		case isSound:
			damagedAt = firstBad
			visit(e)
		case firstBad == 0:
			firstBad = number
		}
		if errors.Is(err, io.EOF) {
			if !hasHeader { // we never leave an empty file, so it has lost its content
				damagedAt = 1
			}
			return damagedAt, nil
		}
	}
}
