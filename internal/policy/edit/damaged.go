package edit

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// DamagedSuffix follows the name of an edits file that was put aside, before the time.
const DamagedSuffix = ".damaged-"

// maxDamaged bounds the damaged files that are named at once.
const maxDamaged = 8

// Damaged is a file of edits that was put aside. Its texts are whole sentences.
type Damaged struct {
	File   string `json:"file"`
	Detail string `json:"detail"`
	Cure   string `json:"cure"`
}

// DamagedBeside returns the damaged files that lie beside the edits file at path. It goes
// by the folder, so that a restart does not hide them.
func DamagedBeside(path string) []Damaged {
	found := []Damaged{}
	if path == "" {
		return found
	}
	entries, _ := os.ReadDir(filepath.Dir(path)) // the folder is made with the first edit
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), filepath.Base(path)+DamagedSuffix) && len(found) < maxDamaged {
			file := filepath.Join(filepath.Dir(path), entry.Name())
			found = append(found, Damaged{
				File:   file,
				Detail: fmt.Sprintf("A damaged file of edits was put aside as %s, and the edits that only it has are not in force.", file),
				Cure:   fmt.Sprintf("Mend it, move it back to %s, and reload; that replaces the edits made since. Or delete it, if you do not need them.", path),
			})
		}
	}
	return found
}
