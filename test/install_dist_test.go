//go:build install

package test

import (
	"debug/buildinfo"
	"debug/elf"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// The tests of this tag read what `make test-install` has built.
func distFile(t *testing.T, pattern string) string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(testenv.Root(t), "dist", pattern))
	if err != nil || len(paths) != 1 {
		t.Fatalf("want one dist/%s, got %v; run make test-install", pattern, paths)
	}
	return paths[0]
}

// emulated returns a program that runs binary under qemu.
func emulated(t *testing.T, qemu, binary string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "portalset")
	rig.WriteProgram(t, path, fmt.Sprintf("#!/bin/sh\nexec %s '%s' \"$@\"\n", testenv.Program(t, qemu), binary))
	return path
}

func launch(s *rig.Server) {
	s.Launch()
	s.WaitLog(startBanner)
}

// wantMainJob has a query teach, a pull show it, and the store keep it.
func wantMainJob(t *testing.T, binary string) *rig.Server {
	t.Helper()
	s := rig.New(t, rig.Config{Binary: binary, Corefile: rig.Corefile(
		"portal video.test {\nzones 203.0.113.0/24\nreplace 203.0.113.0/24\n}", "cache")})
	launch(s)
	wantList(t, s, "video.test")
	resolve(t, s, "www.video.test", "203.0.113.5", "203.0.113.6", "2001:db8::5")
	learned := []string{"203.0.113.5/32", "203.0.113.6/32", "2001:db8::5/128"}
	wantList(t, s, "video.test", learned...)
	s.Stop()
	launch(s)
	wantList(t, s, "video.test", learned...)
	wantList(t, s, "video.test?limit=2", "203.0.113.4/30", "2001:db8::5/128")
	return s
}

func TestInstallStaticBinaries(t *testing.T) {
	runIn(t, filepath.Dir(distFile(t, "SHA256SUMS")), "sha256sum", "--check", "--strict", "SHA256SUMS")
	for _, target := range []struct{ arch, qemu, setting string }{
		{arch: "amd64", qemu: "qemu-x86_64", setting: "GOAMD64=v1"},
		{arch: "arm64", qemu: "qemu-aarch64", setting: "GOARM64=v8.0"},
		{arch: "armv7", qemu: "qemu-arm", setting: "GOARM=7"},
		{arch: "mipsle", qemu: "qemu-mipsel", setting: "GOMIPS=softfloat"},
	} {
		t.Run(target.arch, func(t *testing.T) {
			binary := distFile(t, "portalset-linux-"+target.arch)
			file, err := elf.Open(binary)
			must(t, err)
			defer file.Close()
			for _, section := range []string{".interp", ".dynamic", ".symtab", ".debug_info"} {
				wantEqual(t, "has "+section, file.Section(section) != nil, false)
			}
			info, err := buildinfo.ReadFile(binary)
			must(t, err)
			key, value, _ := strings.Cut(target.setting, "=")
			wantEqual(t, target.setting, slices.Contains(info.Settings, debug.BuildSetting{Key: key, Value: value}), true)
			wantMainJob(t, emulated(t, target.qemu, binary))
		})
	}
}

func TestInstallLeanBinaryRefusesWhatItLacks(t *testing.T) {
	binary := emulated(t, "qemu-mipsel", distFile(t, "portalset-linux-mipsle-"+strings.ReplaceAll(leanTags, ",", "-")))
	wantMainJob(t, binary)
	for tag, option := range map[string]string{
		"nobgp":     "bgp all {\nas 64512\nrouter_id 192.0.2.1\npeer 127.0.0.1 64513\n}",
		"nocluster": "cluster redis://127.0.0.1",
	} {
		result := rig.New(t, rig.Config{Binary: binary, Corefile: rig.Corefile(option)}).Run("check", "-conf", "Corefile")
		wantEqual(t, "exit status", result.Code, 1)
		wantText(t, result.Output, "Corefile:4", tag)
	}
}

func TestInstallStoreMovesFrom32To64Bits(t *testing.T) {
	small := wantMainJob(t, emulated(t, "qemu-mipsel", distFile(t, "portalset-linux-mipsle")))
	small.Stop()
	large := rig.New(t, rig.Config{Binary: emulated(t, "qemu-aarch64", distFile(t, "portalset-linux-arm64")), Corefile: rig.Corefile(video)})
	must(t, os.Rename(small.Path("portalset.db"), large.Path("portalset.db")))
	launch(large)
	wantList(t, large, "video.test", "203.0.113.5/32", "203.0.113.6/32", "2001:db8::5/128")
}
