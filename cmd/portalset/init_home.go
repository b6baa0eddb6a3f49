package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/internal/sys/dnsport"
)

// These are the places of the packages, which the files in packaging/ name too.
const (
	packagedBinary   = "/usr/bin/portalset"
	packagedCorefile = "/etc/portalset/Corefile"
	packagedUser     = "portalset"

	systemdUnit    = "/usr/lib/systemd/system/portalset.service"
	systemdState   = "/var/lib/portalset"
	systemdExample = "/usr/share/portalset/Corefile"
	systemdDropIn  = "/etc/systemd/system/portalset.service.d/portalset-init.conf"

	openWrtScript      = "/etc/init.d/portalset"
	openWrtFlashStore  = "/srv/portalset/portalset.db" // a sysupgrade would back it up from /etc/portalset
	openWrtMemoryStore = "/tmp/portalset/portalset.db"
	openWrtPort        = 1053

	imageVariable = "PORTALSET_IMAGE" // set in the container image
)

const dropInText = `# Written by "portalset init". Steering changes the firewall and the routes.
[Service]
AmbientCapabilities=CAP_NET_ADMIN
CapabilityBoundingSet=CAP_NET_ADMIN
`

// manager is what starts the server.
type manager int

const (
	byHand manager = iota
	systemd
	procd
	container
)

// home is where a new Corefile and its server's files go.
type home struct {
	manager            manager
	path, store, edits string
	changes            []string // what write has done besides, in sentences
}

func findHome(output string) (h home, err error) {
	installed := installedManager()
	if output == "" && installed != byHand {
		output = packagedCorefile
	}
	if h.path, err = filepath.Abs(cmp.Or(output, "Corefile")); err != nil {
		return h, err
	}
	folder := filepath.Dir(h.path)
	if h.path == packagedCorefile {
		h.manager = installed
	}
	if h.manager != byHand && os.Geteuid() != 0 {
		return h, fmt.Errorf("only root may write %s; run this as root, or name another file with -o", h.path)
	}
	if h.manager == systemd {
		folder = systemdState
	}
	h.store, h.edits = filepath.Join(folder, "portalset.db"), filepath.Join(folder, "edits.json")
	switch {
	case h.manager == procd && canHoldStore("/"):
		h.store = openWrtFlashStore
	case h.manager == procd:
		h.store = openWrtMemoryStore
	case os.Getenv(imageVariable) != "":
		h.manager = container
	}
	if exists(h.path) && !h.hasExample() {
		return h, fmt.Errorf("%s exists, and init overwrites no file; move it away, or name another with -o", h.path)
	}
	return h, nil
}

func installedManager() manager {
	switch binary, _ := os.Executable(); {
	case binary != packagedBinary:
	case exists("/etc/rc.common") && exists(openWrtScript):
		return procd
	case exists(systemdUnit):
		return systemd
	}
	return byHand
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// hasExample reports whether the Corefile is the package's own, with no change at all.
func (h *home) hasExample() bool {
	if h.manager != systemd {
		return false
	}
	example, err := os.ReadFile(systemdExample)
	present, _ := os.ReadFile(h.path)
	return err == nil && bytes.Equal(example, present)
}

func (h *home) usualPort() uint16 {
	if h.manager == procd {
		return openWrtPort
	}
	return dnsport.Port
}

// dnsmasqServers returns the upstreams that the owner of an OpenWrt router has chosen.
func (h *home) dnsmasqServers() (servers []netip.AddrPort) {
	if h.manager != procd {
		return nil
	}
	list, _ := exec.Command("uci", "-q", "get", "dhcp.@dnsmasq[0].server").Output() // it fails if there are none
	for _, entry := range strings.Fields(string(list)) {
		host, portText, _ := strings.Cut(entry, "#")
		addr, err := netip.ParseAddr(host)
		port, portErr := strconv.ParseUint(cmp.Or(portText, "53"), 10, 16)
		if err == nil && portErr == nil {
			servers = append(servers, netip.AddrPortFrom(addr, uint16(port)))
		}
	}
	return servers
}

// write makes the Corefile, which only the server may read, since it holds the token.
func (h *home) write(text []byte, steers bool) error {
	if h.hasExample() {
		if err := os.Remove(h.path); err != nil {
			return err
		}
		h.changes = append(h.changes, "The package's example, which stood there unchanged, is still at "+systemdExample+".")
	}
	if err := os.MkdirAll(filepath.Dir(h.path), 0o755); err != nil {
		return err
	}
	file, err := os.OpenFile(h.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	if err = errors.Join(err, h.shareWithService(file), file.Sync(), file.Close()); err != nil {
		os.Remove(h.path)
		return err
	}
	if steers && h.manager == systemd {
		return h.grantNetAdmin()
	}
	return nil
}

func (h *home) shareWithService(file *os.File) error {
	if h.manager != systemd {
		return nil
	}
	group, err := user.LookupGroup(packagedUser)
	if err != nil {
		return err
	}
	id, err := strconv.Atoi(group.Gid)
	if err != nil {
		return err
	}
	return errors.Join(file.Chown(0, id), file.Chmod(0o640))
}

// grantNetAdmin is left to init, so that no upgrade gives the right to a server that does not steer.
func (h *home) grantNetAdmin() error {
	if _, err := os.Lstat(systemdDropIn); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	err := os.MkdirAll(filepath.Dir(systemdDropIn), 0o755)
	if err == nil {
		err = atomicfile.Write(systemdDropIn, []byte(dropInText), 0o644)
	}
	if err == nil && exists("/run/systemd/system") {
		err = exec.Command("systemctl", "daemon-reload").Run()
	}
	if err != nil {
		return fmt.Errorf("wrote %s, but could not give the service CAP_NET_ADMIN: %w", h.path, err)
	}
	h.changes = append(h.changes, "Wrote "+systemdDropIn+", which lets the service change routes and the firewall.")
	return nil
}

func (h *home) startCommand() string {
	switch {
	case h.manager == procd:
		return "service portalset restart"
	case h.manager == container:
		return "docker compose up -d   (or start the container in another way)"
	case h.manager == byHand:
		return "portalset -conf '" + strings.ReplaceAll(h.path, "'", `'\''`) + "'   (as root)"
	case exists("/run/systemd/system") && exec.Command("systemctl", "is-active", "--quiet", "portalset").Run() == nil:
		return "systemctl restart portalset"
	}
	return "systemctl enable --now portalset"
}

func (h *home) reloadCommand() string {
	switch h.manager {
	case systemd:
		return "systemctl reload portalset"
	case procd:
		return "service portalset reload"
	}
	return "send the server SIGUSR1, or restart it"
}
