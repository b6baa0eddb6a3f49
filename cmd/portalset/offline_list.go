package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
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
		location, read = "standard input", func(string) ([]byte, error) { return readAll(os.Stdin) }
	}
	data, err := read(path)
	if err != nil {
		return nil, err
	}
	return listfile.Parse(location, data, include)
}

func include(from, name string) (location string, data []byte, err error) {
	if location = name; !filepath.IsAbs(name) && !corefile.IsURL(name) {
		location = filepath.Join(filepath.Dir(from), name)
	}
	data, err = readFile(location)
	return location, data, err
}

func readFile(path string) ([]byte, error) {
	if corefile.IsURL(path) {
		return nil, errors.New("a list must be a file, since nothing is downloaded offline; pipe a download into -")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readAll(file)
}

func readAll(file *os.File) ([]byte, error) {
	var data bytes.Buffer
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() <= textfile.MaxSize {
		data = *bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
		_, err = data.ReadFrom(io.LimitReader(file, textfile.MaxSize+1))
	}
	if max(info.Size(), int64(data.Len())) > textfile.MaxSize {
		return nil, fmt.Errorf("%s: %w", file.Name(), textfile.ErrTooLarge)
	}
	return data.Bytes(), err
}
