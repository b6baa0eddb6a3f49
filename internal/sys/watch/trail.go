package watch

import (
	"os"
	"path/filepath"
	"strings"
)

const maxLinks = 40

// followLinks returns the symbolic links on the way to path, and where it ends: at
// the real file, or at the first part that is missing.
func followLinks(path string) (links []string, end string) {
	const separator = string(filepath.Separator)
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	end = separator
	for rest := strings.Split(path, separator); len(rest) > 0; {
		next := filepath.Join(end, rest[0])
		rest = rest[1:]
		info, err := os.Lstat(next)
		if err != nil || len(links) > maxLinks {
			return links, next
		}
		if info.Mode()&os.ModeSymlink == 0 {
			end = next
			continue
		}
		target, _ := os.Readlink(next) // if the link has just been removed, an event follows
		if filepath.IsAbs(target) {
			end = separator
		}
		links, rest = append(links, next), append(strings.Split(target, separator), rest...)
	}
	return links, end
}
