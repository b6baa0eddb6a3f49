package source

import (
	"context"
	"os"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/sys/textfile"
)

// PeekCatalog reads the catalog in a folder or at a URL once, and keeps no copy. The
// portals have their names, groups and domains.
func PeekCatalog(ctx context.Context, location string) (portals []catalog.Portal, err error) {
	choice := catalog.Choice{Take: func(string) corefile.Take { return corefile.TakeDomains }}
	if !corefile.IsURL(location) {
		if _, err := os.Stat(location); err != nil {
			return nil, textfile.WithPath(location, err)
		}
		portals, _, err = choice.Load(location)
		return portals, err
	}
	archive, _, err := get(ctx, location, validators{})
	if err != nil {
		return nil, err
	}
	defer archive.close()
	portals, _, err = readArchive(label(location), archive.open, choice)
	return portals, err
}
