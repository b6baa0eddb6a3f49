package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

type file struct {
	group, name, path string
	size              int64
}

// findFiles lists the portal files of all dirs, in catalog order.
func findFiles(dirs []string) (files []file, warnings []string, err error) {
	for _, dir := range dirs {
		found, err := filesOfCatalog(dir)
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = fmt.Errorf("%s: %w", pathErr.Path, pathErr.Err)
		}
		if err != nil {
			return nil, nil, err
		}
		if len(found) == 0 {
			warnings = append(warnings, dir+": no portal found; the layout is DIR/GROUP/NAME.json")
		}
		files = append(files, found...)
	}
	slices.SortStableFunc(files, func(a, b file) int {
		return cmp.Or(cmp.Compare(a.group, b.group), cmp.Compare(a.name, b.name))
	})
	return files, warnings, nil
}

func filesOfCatalog(dir string) ([]file, error) {
	groups, err := visibleNames(dir)
	if err != nil {
		return nil, err
	}
	var files []file
	for _, group := range groups {
		// A broken link may be a whole group, so it is not passed over.
		info, err := os.Stat(filepath.Join(dir, group))
		if err != nil {
			return nil, err
		}
		if info.IsDir() {
			found, err := filesOfGroup(dir, group)
			if err != nil {
				return nil, err
			}
			files = append(files, found...)
		}
	}
	return files, nil
}

func filesOfGroup(dir, group string) ([]file, error) {
	names, err := visibleNames(filepath.Join(dir, group))
	if err != nil {
		return nil, err
	}
	var files []file
	for _, name := range names {
		if !strings.HasSuffix(name, extension) {
			continue
		}
		f := file{group: group, name: name, path: filepath.Join(dir, group, name)}
		// A broken link is kept, for its reader to report in catalog order.
		if info, err := os.Stat(f.path); err == nil {
			if !info.Mode().IsRegular() {
				continue
			}
			f.size = info.Size()
		}
		files = append(files, f)
	}
	return files, nil
}

// visibleNames leaves out dot files, such as macOS's "._x.json" and the
// "..data" of a Kubernetes volume, which would repeat every portal.
func visibleNames(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	var names []string
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, entry.Name())
		}
	}
	return names, err
}

// identify returns the portal name and the group that a file's path gives.
func identify(path string) (name, group string) {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute // "p.json" has a folder too
	}
	return strings.TrimSuffix(filepath.Base(path), extension), filepath.Base(filepath.Dir(path))
}
