package main

import (
	"errors"
	"path/filepath"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/internal/sys/textfile"
)

// stdin is the path that stands for standard input.
const stdin = "-"

// readList reads a list file, with the files that it includes.
func readList(path string) (*listfile.Content, error) {
	location, read := path, readFile
	if path == stdin {
		location, read = "standard input", func(string) ([]byte, error) { return textfile.ReadStdin() }
	}
	data, err := read(path)
	if err != nil {
		return nil, err
	}
	return listfile.Parse(location, data, readIncluded)
}

// readIncluded finds an included list beside the file that names it. Unlike a
// Corefile's source, a list given to a command may also include an absolute path.
func readIncluded(from, name string) (location string, data []byte, err error) {
	location = name
	if !filepath.IsAbs(name) && !corefile.IsURL(name) {
		location = filepath.Join(filepath.Dir(from), name)
	}
	data, err = readFile(location)
	return location, data, err
}

func readFile(path string) ([]byte, error) {
	if corefile.IsURL(path) {
		return nil, errors.New("a list must be a file, since nothing is downloaded offline; pipe a download into -")
	}
	return textfile.ReadRaw(path)
}
