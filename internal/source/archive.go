package source

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/internal/sys/textfile"
)

// An archive is only ever read as a stream. No name in it becomes a path on the disk.

const (
	maxArchiveFiles = 100_000
	maxArchiveName  = 1024
	// maxZipIndex bounds the list of a zip's files, which is held in memory.
	maxZipIndex = 8 << 20
)

var (
	errManyFiles = fmt.Errorf("the archive has more files than the limit of %d", maxArchiveFiles)
	errLongIndex = errors.New("the index of the archive is larger than the limit of 8 MiB")
	errLongName  = fmt.Errorf("the archive has a name longer than the limit of %d bytes", maxArchiveName)
	errUnpacked  = fmt.Errorf("unpacked, it is %w", textfile.ErrTooLarge)
)

// readArchive reads the catalog in a .tar.gz or a .zip.
func readArchive(name string, input textfile.Input, choice catalog.Choice) (portals []catalog.Portal, warnings []string, err error) {
	archive, done, err := openArchive(withoutSecondGzip(input))
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", name, err)
	}
	defer done()
	return choice.LoadArchive(name, archive)
}

func openArchive(input textfile.Input) (archive catalog.Archive, done func(), err error) {
	// A bare tar is refused: it has no checksum, and may be cut off between two files.
	magic, _ := input.Start(1)
	if input, err = listfile.Gunzipped(input); err != nil {
		return nil, nil, err
	}
	const tarMagicAt = 257
	start, err := input.Start(tarMagicAt + len("ustar"))
	switch {
	case err != nil:
		return nil, nil, err
	case bytes.HasPrefix(start, []byte("PK\x03\x04")):
		return openZip(input)
	case string(magic) == "\x1f" && len(start) > tarMagicAt && string(start[tarMagicAt:]) == "ustar":
		return tarArchive(input), func() {}, nil
	}
	return nil, nil, errors.New("the download is neither a .tar.gz nor a .zip archive")
}

func brokenArchive(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) || slices.Contains([]error{tar.ErrHeader, zip.ErrFormat, zip.ErrChecksum, zip.ErrAlgorithm}, err) {
		return fmt.Errorf("the archive is broken or cut off: %w", err)
	}
	return err
}

// fileCount holds an archive's files to the limits.
type fileCount struct{ files, bytes uint64 }

func (c *fileCount) add(name string, size uint64) error {
	c.files, c.bytes = c.files+1, c.bytes+min(size, textfile.MaxSize+1)
	switch {
	case c.files > maxArchiveFiles:
		return errManyFiles
	case c.bytes > textfile.MaxSize:
		return errUnpacked
	case len(name) > maxArchiveName:
		return errLongName
	}
	return nil
}

func tarArchive(input textfile.Input) catalog.Archive {
	return func(visit func(string, textfile.Input) error) error {
		return brokenArchive(input.Use(func(in io.Reader) error {
			var count fileCount
			stream := &endWatcher{Reader: in}
			for files := tar.NewReader(stream); ; {
				header, err := files.Next()
				if errors.Is(err, io.EOF) && stream.ranOut { // the blocks that end a tar are missing
					return io.ErrUnexpectedEOF
				}
				if errors.Is(err, io.EOF) {
					// To read to the end makes gzip test its checksum.
					_, err = io.Copy(io.Discard, in)
					return err
				}
				if err == nil {
					err = count.add(header.Name, uint64(header.Size))
				}
				if err == nil && header.Typeflag == tar.TypeReg {
					err = visit(header.Name, func() (io.ReadCloser, error) { return io.NopCloser(files), nil })
				} else if err == nil && (header.Typeflag == tar.TypeSymlink || header.Typeflag == tar.TypeLink) {
					err = visit(header.Name, nil)
				}
				if err != nil {
					return err
				}
			}
		}))
	}
}

// endWatcher notes whether more was asked of a reader than it had.
type endWatcher struct {
	io.Reader
	ranOut bool
}

func (e *endWatcher) Read(p []byte) (int, error) {
	n, err := e.Reader.Read(p)
	e.ranOut = e.ranOut || n < len(p) && errors.Is(err, io.EOF)
	return n, err
}

// openZip makes a copy of the input, since a zip is read from its end.
func openZip(input textfile.Input) (archive catalog.Archive, done func(), err error) {
	var whole *body
	if err := input.Use(func(in io.Reader) (err error) { whole, err = readBody(in); return err }); err != nil {
		return nil, nil, err
	}
	index := &limitedReaderAt{whole, maxZipIndex}
	files, err := zip.NewReader(index, whole.size)
	if err != nil {
		whole.close()
		return nil, nil, brokenArchive(err)
	}
	index.left = math.MaxInt64
	return func(visit func(string, textfile.Input) error) error {
		var count fileCount
		for _, file := range files.File {
			err := count.add(file.Name, file.UncompressedSize64)
			// Some programs on Windows write their own separator.
			name := strings.ReplaceAll(file.Name, `\`, "/")
			if err == nil && file.Mode().IsRegular() {
				err = visit(name, file.Open)
			} else if err == nil && file.Mode()&fs.ModeSymlink != 0 {
				err = visit(name, nil)
			}
			if err != nil {
				return brokenArchive(err)
			}
		}
		return nil
	}, whole.close, nil
}

type limitedReaderAt struct {
	io.ReaderAt
	left int64
}

func (l *limitedReaderAt) ReadAt(p []byte, offset int64) (int, error) {
	l.left -= int64(len(p))
	if l.left < 0 {
		return 0, errLongIndex
	}
	return l.ReaderAt.ReadAt(p, offset)
}
