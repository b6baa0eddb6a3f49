package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source"
)

// checkLastingFiles does not mind a store in memory by itself, since that spares a
// router's flash, and its addresses are learned again.
func (e *exam) checkLastingFiles(context.Context) (findings []Finding) {
	cfg := e.policy.Config
	if e.usesEdits() {
		findings = append(findings, checkLasting("The edits", cfg.Edits.Text, "a reboot undoes every edit",
			"Copy that file, if it exists, to %[1]s/edits.json. Then write `edits %[1]s/edits.json` in the portalset block, and reload."))
	}
	if slices.ContainsFunc(cfg.Catalogs, func(c corefile.Catalog) bool { return corefile.IsURL(c.Text) }) {
		const loss = "after a reboot its portals are missing until it has been downloaded again"
		const cure = "Write `store %s/portalset.db` in the portalset block, in place of any other store, and reload. The copy is kept beside the store."
		if cfg.Store.Text == "" {
			return append(findings, fault("With `store off`, no copy of the catalog is kept, so "+loss+".", fmt.Sprintf(cure, lastingFolder())))
		}
		findings = append(findings, checkLasting("The copies of the catalog", source.DownloadFolder(cfg), loss, cure))
	}
	return findings
}

// checkLasting takes a cure in which a lasting folder is still to be filled in.
func checkLasting(what, path, loss, cure string) Finding {
	switch inMemory, err := isInMemory(path); {
	case err != nil:
		return unknown(fmt.Sprintf("%s are kept in %s, whose file system cannot be read: %v.", what, path, err), "Let the server read that folder.")
	case inMemory:
		return fault(fmt.Sprintf("%s are kept in %s, which is only in memory, so %s.", what, path, loss), fmt.Sprintf(cure, lastingFolder()))
	}
	return passed("%s are kept in %s, which is not on a file system in memory.", what, path)
}

// isInMemory goes by the nearest folder that exists, if path does not yet.
func isInMemory(path string) (bool, error) {
	var system unix.Statfs_t
	err := unix.Statfs(path, &system)
	if parent := filepath.Dir(path); errors.Is(err, fs.ErrNotExist) && parent != path {
		return isInMemory(parent)
	}
	kind := uint32(system.Type) // its type differs between processors
	return err == nil && (kind == unix.TMPFS_MAGIC || kind == unix.RAMFS_MAGIC), err
}

// lastingFolder returns the packages' folder for state. On OpenWrt, /var is in memory.
func lastingFolder() string {
	const usual = "/var/lib/portalset"
	if inMemory, _ := isInMemory(usual); inMemory {
		return "/etc/portalset"
	}
	return usual
}
