package grow

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/internal/sys/diag"
)

const cacheFormat = 1

type cacheFile struct {
	Format  int      `json:"format"`
	Answers []answer `json:"answers"`
}

func cachePath(folder string) string {
	if folder == "" {
		return ""
	}
	return filepath.Join(folder, "rdap.json")
}

func (r *Registry) load() []answer {
	var cache cacheFile
	data, err := os.ReadFile(r.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = json.Unmarshal(data, &cache)
	}
	if err == nil && cache.Format != cacheFormat {
		err = fmt.Errorf("its format is %d", cache.Format)
	}
	if err != nil {
		diag.Log.Warningf("%s: %v; asking RDAP anew", r.path, err)
		return nil
	}
	return slices.DeleteFunc(cache.Answers, func(a answer) bool { return !a.Address.IsValid() || time.Since(a.Time) > answerLife })
}

// save runs on the one goroutine that changes the answers.
func (r *Registry) save() {
	if r.path == "" {
		return
	}
	data, err := json.Marshal(cacheFile{cacheFormat, r.answers})
	if err = errors.Join(err, os.MkdirAll(filepath.Dir(r.path), 0o700)); err == nil {
		err = atomicfile.Write(r.path, data, 0o600)
	}
	if err != nil {
		diag.Log.Warningf("grow rdap: the cache is not saved: %v", err)
	}
}
