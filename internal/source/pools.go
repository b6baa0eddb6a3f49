package source

import (
	"io"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source/ippool"
	"github.com/portalset/portalset/internal/sys/textfile"
)

func poolFilesOf(cfg *corefile.Config) (files []*file) {
	for _, path := range cfg.Pools {
		if !slices.ContainsFunc(files, func(f *file) bool { return f.named.Text == path.Text }) {
			files = append(files, &file{named: path, parse: parsePools})
		}
	}
	return files
}

func parsePools(path string, open opener) (func(*Contents), []string, error) {
	pools, err := ippool.Parse(path, func(path string) (data []byte, err error) {
		input, err := open(path)
		if err != nil {
			return nil, err
		}
		err = input.Use(func(in io.Reader) (err error) {
			data, err = textfile.ReadAll(in)
			return err
		})
		return data, textfile.WithPath(path, err)
	})
	if err != nil {
		return nil, nil, err
	}
	return func(in *Contents) {
		if i := slices.Index(in.poolPaths, path); i >= 0 {
			in.Pools[i] = pools
		} else {
			in.Pools, in.poolPaths = append(in.Pools, pools), append(in.poolPaths, path)
		}
	}, pools.Warnings, nil
}

// poolURLs returns the URLs that the pools files name, both in their latest copies
// and in the older copies that a conflict keeps in use.
func (l *Library) poolURLs() (urls []string) {
	for _, pools := range slices.Concat(l.Contents().Pools, l.poolsInUse) {
		for _, table := range pools.Tables {
			urls = append(urls, table.URLs...)
		}
	}
	return urls
}
