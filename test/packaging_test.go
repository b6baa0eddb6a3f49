package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const (
	leanTags = "nobgp,nocluster,noweb"
	// startBanner is in the last line of a start, on any processor.
	startBanner = ", go1."
)

// runIn runs a program in dir, for as long as it takes, and expects it to succeed.
func runIn(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	cmd := exec.Command(testenv.Program(t, program), args...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd.Args, err, output)
	}
	return string(output)
}

func TestLeanBuildVetsAndLeavesItsLibrariesOut(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	root := testenv.Root(t)
	runIn(t, root, "go", "vet", "-tags", leanTags, "./cmd/...", "./internal/...", "./plugin")
	full := runIn(t, root, "go", "list", "-deps", "./cmd/portalset")
	lean := runIn(t, root, "go", "list", "-deps", "-tags", leanTags, "./cmd/portalset")
	for _, library := range []string{"github.com/osrg/gobgp", "github.com/valkey-io/valkey-go"} {
		wantEqual(t, library+" in the full build", strings.Contains(full, library), true)
		wantEqual(t, library+" in the lean build", strings.Contains(lean, library), false)
	}
}

func TestVersionNamesPortalsetBesideCoreDNS(t *testing.T) {
	t.Parallel()
	wantText(t, rig.New(t, rig.Config{}).Run("-version").Output, "CoreDNS-", ", portalset-")
}

func wantSoundUnit(t *testing.T, path string) {
	t.Helper()
	// An unknown setting draws only a warning.
	wantEqual(t, "complaints", runIn(t, "", "systemd-analyze", "verify", "--recursive-errors=no", path), "")
	// The threshold is in tenths, on a scale from 0 to 10.
	runIn(t, "", "systemd-analyze", "security", "--offline=true", "--threshold=20", path)
}

func TestSystemdFindsTheUnitSoundAndConfined(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "portalset.service")
	unit := strings.ReplaceAll(repositoryFile(t, "packaging/portalset.service"), "/usr/bin/portalset", rig.Binary(t))
	must(t, os.WriteFile(path, []byte(unit), 0o644))
	wantSoundUnit(t, path)
}

func TestPackagedCorefilePassesCheck(t *testing.T) {
	t.Parallel()
	result := rig.New(t, rig.Config{Corefile: repositoryFile(t, "packaging/Corefile")}).Run("check", "-conf", "Corefile")
	wantEqual(t, "check", result, rig.Result{Output: "Corefile: ok: 1 portals, 1 domains, 0 known addresses, 1 lists\n"})
}

// procd stands in for OpenWrt's, and runs the action $4 of the init script $1.
const procd = `
procd_open_instance() { :; }
procd_set_param() { if [ "$1" = command ]; then shift; exec "$@"; fi; }
procd_send_signal() { kill -s "$3" "$PID"; }
. "$1"
PROGRAM=$2 FOLDER=$3
"$4"`

func TestOpenWrtScriptStartsInItsFolderAndReloads(t *testing.T) {
	t.Parallel()
	s := rig.New(t, rig.Config{Corefile: rig.Corefile(video)})
	service := func(action string) *rig.Process {
		script := filepath.Join(testenv.Root(t), "packaging/openwrt/portalset.init")
		cmd := exec.Command(testenv.Program(t, "busybox"), "sh", "-c", procd, "procd", script, rig.Binary(t), s.Dir, action)
		cmd.Dir, cmd.Env = t.TempDir(), s.Env
		return rig.Spawn(t, cmd)
	}
	s.Process = service("start_service")
	s.WaitLog(startBanner)
	resolve(t, s, "video.test", "203.0.113.5")

	s.WriteFile("Corefile", rig.Corefile(video+"list tunnel"))
	s.Env = append(s.Env, "PID="+strconv.Itoa(s.Pid()))
	wantEqual(t, "reload", service("reload_service").Wait(), rig.Result{})
	s.WaitLog("Reloading complete")
	wantList(t, s, "tunnel", "203.0.113.5/32")
	s.Stop()
	wantText(t, s.ReadFile("portalset.db"), "video.test")
}
