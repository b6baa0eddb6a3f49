package mapping

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/textfile"
	"github.com/portalset/portalset/internal/sys/wake"
)

const (
	// flushAfter is how long a line may be in the system's cache alone.
	flushAfter = time.Second / 2
	retryAfter = time.Second
	// mostQueued bounds the lines that wait for a disk that hangs, in bytes.
	mostQueued = 4 << 20
	// The journal is written anew when it has this many lines, and four for each that counts.
	fewestToCompact, compactFactor = 16 << 10, 4
)

var (
	errStopped = errors.New("the server is stopping")
	errClosed  = errors.New("the journal was damaged, so any pool address may be in use; new addresses are mapped again after an hour")
)

// journalFile is the open journal.
type journalFile struct {
	path       string
	file       *os.File // nil until it has been written anew, and after an error
	lineCount  int
	size       int64
	flushed    int64         // how much of it is surely on the disk
	flushDue   bool          // a timer is running
	retryAt    time.Duration // after a fault, nothing is tried before then
	saysClosed bool          // it has a closedEntry
	scratch    []byte
}

func (j *journalFile) close() {
	if j.file != nil {
		_ = j.file.Close()
		j.file = nil
	}
}

// isIntact reports false if someone has removed, replaced or changed the file.
func (j *journalFile) isIntact() bool {
	if j.file == nil {
		return false
	}
	ours, err := j.file.Stat()
	named, namedErr := os.Stat(j.path)
	return err == nil && namedErr == nil && os.SameFile(ours, named) && ours.Size() == j.size
}

// noteLocked queues a line, unless the journal is to be written anew anyway.
func (t *Table) noteLocked(e entry) {
	if len(t.lines) > mostQueued {
		t.mustRewrite = true
	}
	if t.mustRewrite {
		t.lines = nil
		wake.Up(t.toKeep)
		return
	}
	t.lines = e.appendTo(t.lines)
	wake.Up(t.toRecord)
}

func (t *Table) whyUnstoredLocked() error {
	if t.storeFault == nil && t.closedUntil != 0 && t.now() < t.closedUntil {
		return errClosed
	}
	return t.storeFault
}

// record appends the queued lines. They then outlive the process, though not a power cut.
func (t *Table) record() {
	t.fileMu.Lock()
	defer t.fileMu.Unlock()
	t.appendLines()
}

// appendLines reports whether the file has all that was queued. The caller holds fileMu.
func (t *Table) appendLines() bool {
	j := &t.journal
	var lines []byte
	var ids []slotID
	usable := false
	t.locked(func() {
		if usable = j.file != nil && !t.mustRewrite; usable {
			lines, ids, t.lines, t.unrecorded = t.lines, t.unrecorded, j.scratch[:0], nil
			j.scratch = nil
		}
	})
	if len(lines) == 0 {
		return usable
	}
	_, err := j.file.Write(lines)
	t.locked(func() { t.finishRecordingLocked(ids, err) })
	if err != nil {
		t.failJournal(err)
		return false
	}
	j.size, j.lineCount = j.size+int64(len(lines)), j.lineCount+countLines(lines)
	if cap(lines) <= longestLine {
		j.scratch = lines
	}
	t.keepAfter(flushAfter)
	return true
}

func countLines(lines []byte) int { return bytes.Count(lines, []byte("\n")) }

func (t *Table) finishRecordingLocked(ids []slotID, err error) {
	if err != nil {
		t.unrecorded, t.mustRewrite = append(t.unrecorded, ids...), true
		return
	}
	for _, id := range ids {
		t.slots.at(id).state = recorded
	}
	if len(ids) > 0 {
		t.unsent = append(t.unsent, ids...)
		wake.Up(t.toSend)
	}
}

// keepAfter has keep called after a pause. The caller holds fileMu.
func (t *Table) keepAfter(pause time.Duration) {
	if !t.journal.flushDue && !t.stepwise {
		t.journal.flushDue = true
		time.AfterFunc(pause, func() { wake.Up(t.toKeep) })
	}
}

// failJournal has the file written anew, soon. The caller holds fileMu.
func (t *Table) failJournal(err error) {
	t.journal.close()
	t.noteStoreResult(textfile.WithPath(t.journal.path, err))
}

// noteStoreResult logs a fault once when it begins, and once when it ends. The caller holds fileMu.
func (t *Table) noteStoreResult(err error) {
	var before error
	t.locked(func() {
		before, t.storeFault, t.mustRewrite = t.storeFault, err, t.mustRewrite || err != nil
		t.announceLocked()
	})
	if err != nil {
		t.journal.retryAt = t.Elapsed() + retryAfter
		t.keepAfter(retryAfter)
	}
	if err != nil && before == nil {
		diag.Log.Warningf("map: %v; until it can be written, new addresses get the fallback", err)
	} else if err == nil && before != nil {
		diag.Log.Info("map: the mappings are stored again")
	}
}

// keep reserves addresses, and flushes the journal to the disk. Only then may they be
// used. No lock is held during the flush, so new mappings do not wait for it.
func (t *Table) keep() {
	file, size, reserving := t.prepareFlush()
	if file == nil {
		return
	}
	var err error
	if size > 0 {
		err = file.Sync()
	}
	t.fileMu.Lock()
	defer t.fileMu.Unlock()
	if t.journal.file != file {
		return
	}
	if err != nil {
		t.failJournal(err)
		return
	}
	t.journal.flushed = max(t.journal.flushed, size)
	t.locked(func() {
		for i := range t.pools {
			// A new pool has emptied the list meanwhile, if it differs.
			if p := &t.pools[i]; slices.Equal(p.reserving, reserving[i]) {
				p.spare, p.reserving = append(p.spare, p.reserving...), nil
			}
		}
		t.announceLocked()
	})
}

// prepareFlush returns the file, or nil if it cannot be written. It also returns the size
// to flush, which is 0 if there is no need, and the reservations that the file then has.
func (t *Table) prepareFlush() (_ *os.File, size int64, reserving [2][]slotID) {
	t.fileMu.Lock()
	defer t.fileMu.Unlock()
	j := &t.journal
	j.flushDue = false
	if wait := j.retryAt - t.Elapsed(); wait > 0 {
		t.keepAfter(wait)
		return nil, 0, reserving
	}
	var from origin
	t.locked(func() { from = t.origin })
	if !from.loaded && j.path != "" {
		t.load()
		t.Wake()
	}
	if !from.compared { // the kernel may know of addresses that are in use
		return nil, 0, reserving
	}
	t.reserve()
	intact, mustRewrite := j.isIntact(), false
	t.locked(func() {
		reserving = [...][]slotID{t.pools[0].reserving, t.pools[1].reserving}
		isLong := j.lineCount > fewestToCompact+compactFactor*(t.slots.count.Sum()+len(t.fallbacks))
		mustRewrite = t.mustRewrite || !intact || isLong || j.saysClosed && t.now() >= t.closedUntil
	})
	if mustRewrite && !t.rewrite() || !t.appendLines() {
		return nil, 0, reserving
	}
	if j.size > j.flushed {
		size = j.size
	}
	return j.file, size, reserving
}

// rewrite replaces the journal with the table's present state. What changes meanwhile is
// queued, and does no harm if it is in the file already. The caller holds fileMu.
func (t *Table) rewrite() (ok bool) {
	j := &t.journal
	j.close()
	var ids []slotID
	lines := entry{kind: bootEntry, text: t.Boot}.appendTo(appendHeader(nil))
	t.locked(func() {
		ids, t.unrecorded, t.lines, t.mustRewrite = t.unrecorded, nil, nil, false
		for _, prefix := range t.spaceLocked() {
			lines = entry{kind: poolEntry, text: prefix.String()}.appendTo(lines)
		}
		j.saysClosed = t.now() < t.closedUntil
		if j.saysClosed {
			lines = entry{kind: closedEntry}.appendTo(lines)
		}
	})
	j.size, j.lineCount = 0, 0
	err := atomicfile.WriteFrom(j.path, func(w io.Writer) error {
		write := func() error {
			_, err := w.Write(lines)
			j.size, j.lineCount, lines = j.size+int64(len(lines)), j.lineCount+countLines(lines), lines[:0]
			return err
		}
		err := t.eachSlot(func(id slotID, s *slot) { lines = t.entryOfLocked(id, s).appendTo(lines) }, write)
		t.eachFallback(func(real netip.Addr, f *fallback) {
			for _, c := range f.claims {
				lines = entry{kind: steerEntry, addr: real, ttl: c.ttl, text: t.owners[c.owner]}.appendTo(lines)
			}
		})
		return cmp.Or(err, write())
	}, 0o600)
	if err == nil {
		j.flushed = j.size
		j.file, err = os.OpenFile(j.path, os.O_WRONLY|os.O_APPEND, 0)
	}
	t.locked(func() { t.finishRecordingLocked(ids, err) })
	t.noteStoreResult(err)
	return err == nil
}

func (t *Table) entryOfLocked(id slotID, s *slot) entry {
	e := entry{kind: reserveEntry, addr: t.slots.addr(id)}
	switch {
	case s.state.hasMeaning(), s.state == leaving:
		e.kind, e.real, e.text = mapEntry, t.slots.real(id), t.owners[s.owner]
	case s.state == doubtful:
		e.kind = doubtEntry
	}
	return e
}

// closeJournal gives back the reserves, so that the next start has no doubt about them.
func (t *Table) closeJournal() {
	t.fileMu.Lock()
	defer t.fileMu.Unlock()
	compared, mustRewrite := false, !t.journal.isIntact()
	t.locked(func() {
		for i := range t.pools {
			t.releaseReserveLocked(&t.pools[i])
		}
		compared, mustRewrite = t.origin.compared, mustRewrite || t.mustRewrite
	})
	if compared && (!mustRewrite || t.rewrite()) && t.appendLines() {
		if err := t.journal.file.Sync(); err != nil {
			t.failJournal(err)
		}
	}
	t.journal.close()
	t.locked(func() {
		t.storeFault = errStopped
		t.announceLocked()
	})
}
