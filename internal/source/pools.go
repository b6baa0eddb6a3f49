package source

import (
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source/ippool"
)

func poolFilesOf(cfg *corefile.Config) (files []*file) {
	for _, path := range cfg.Pools {
		if !slices.ContainsFunc(files, func(f *file) bool { return f.named.Text == path.Text }) {
			files = append(files, &file{named: path, parse: parsePools})
		}
	}
	return files
}

func parsePools(path string, open func(string) ([]byte, error)) (func(*Contents), []string, error) {
	pools, err := ippool.Parse(path, open)
	if err != nil {
		return nil, nil, err
	}
	return func(in *Contents) { in.Pools = append(in.Pools, pools) }, pools.Warnings, nil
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
