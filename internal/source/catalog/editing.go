package catalog

import (
	"fmt"

	"github.com/portalset/portalset/internal/sys/textfile"
)

// Parse is [Choice.ReadFile] for the raw bytes that path has, or is about to have.
func Parse(path string, data []byte) (portal Portal, warnings []string, err error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return Portal{}, nil, fmt.Errorf("%s: %w", path, err)
	}
	return new(reader).parse(path, text)
}

// Paths returns the files that [Load] would read, in catalog order.
func Paths(dirs ...string) (paths, warnings []string, err error) {
	files, warnings, err := findFiles(dirs)
	for _, f := range files {
		paths = append(paths, f.path)
	}
	return paths, warnings, err
}
