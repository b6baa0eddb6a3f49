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
func readList(path string, pick ...string) (*listfile.Content, error) {
	if path == stdin {
		data, err := textfile.ReadStdin()
		if err != nil {
			return nil, err
		}
		return listfile.Read("standard input", textfile.Bytes(data), readIncluded, pick...)
	}
	input, err := openFile(path)
	if err != nil {
		return nil, err
	}
	return listfile.Read(path, input, readIncluded, pick...)
}

// readIncluded finds an included list beside the file that names it. Unlike a
// Corefile's source, a list given to a command may also include an absolute path.
func readIncluded(from, name string) (location string, input textfile.Input, err error) {
	location = name
	if !filepath.IsAbs(name) && !corefile.IsURL(name) {
		location = filepath.Join(filepath.Dir(from), name)
	}
	input, err = openFile(location)
	return location, input, err
}

func openFile(path string) (textfile.Input, error) {
	if corefile.IsURL(path) {
		return nil, errors.New("a list must be a file, since nothing is downloaded offline; pipe a download into -")
	}
	return textfile.File(path)
}
