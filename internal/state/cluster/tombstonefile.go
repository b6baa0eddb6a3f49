package cluster

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	fileFormat = 1
	saveEvery  = 250 * time.Millisecond
)

var errNewerFile = errors.New("a later release wrote it")

type fileContent struct {
	Format    int                  `json:"format"`
	Forgotten map[string]tombstone `json:"forgotten"` // by field
}

// tombstoneFile lets forgets survive a restart.
type tombstoneFile struct {
	content func() map[subject]tombstone
	dirty   atomic.Bool
	// asked is the last path given to use. It is apart from mu, which a disk that hangs
	// would hold, since each new policy names the path again.
	asked atomic.Pointer[string]

	mu                 sync.Mutex
	path               string
	leaveAlone, warned bool
}

func (f *tombstoneFile) changed() { f.dirty.Store(true) }

// use makes path the file, and returns what it holds if it is another than before.
func (f *tombstoneFile) use(path string) map[subject]tombstone {
	if before := f.asked.Swap(&path); before != nil && *before == path {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.path, f.leaveAlone = path, false
	if path == "" {
		return nil
	}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	var saved map[subject]tombstone
	if err == nil {
		saved, err = parseTombstones(data)
		aside := path + ".damaged-" + time.Now().UTC().Format("20060102T150405Z")
		if err != nil && !errors.Is(err, errNewerFile) && os.Rename(path, aside) == nil {
			diag.Log.Warningf("cluster: %s: %v; it is now %s", path, err, aside)
			return nil
		}
	}
	f.leaveAlone = err != nil
	if f.leaveAlone {
		diag.Log.Warningf("cluster: %s: %v; leaving it alone, and keeping forgets in memory", path, err)
	}
	return saved
}

func parseTombstones(data []byte) (map[subject]tombstone, error) {
	var content fileContent
	err := json.Unmarshal(data, &content)
	switch {
	case content.Format > fileFormat:
		return nil, fmt.Errorf("format %d: %w", content.Format, errNewerFile)
	case err != nil:
		return nil, err
	case content.Format != fileFormat:
		return nil, errors.New("it names no format")
	}
	saved := map[subject]tombstone{}
	for field, t := range content.Forgotten {
		about, ok := parseSubject(field)
		if !ok {
			return nil, fmt.Errorf("%.80q is not an address and a portal", field)
		}
		saved[about] = t
	}
	return saved, nil
}

func (f *tombstoneFile) run(stop <-chan struct{}) {
	for {
		select {
		case <-stop:
			return
		case <-time.After(saveEvery):
			diag.Safely("saving forgets", f.save)
		}
	}
}

func (f *tombstoneFile) save() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.path == "" || f.leaveAlone || !f.dirty.Swap(false) {
		return
	}
	content := fileContent{Format: fileFormat, Forgotten: map[string]tombstone{}}
	for about, t := range f.content() {
		content.Forgotten[about.field()] = t
	}
	data, err := json.Marshal(content)
	if err == nil {
		err = atomicfile.Write(f.path, append(data, '\n'), 0o600)
	}
	if err != nil {
		f.changed()
		if !f.warned {
			diag.Log.Warningf("cluster: %v; keeping forgets in memory, and retrying", err)
		}
	}
	f.warned = err != nil
}
