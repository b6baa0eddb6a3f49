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
	s.WaitStart(startBanner)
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
		{arch: "mips", qemu: "qemu-mips", setting: "GOMIPS=softfloat"},
	} {
		for _, name := range []string{target.arch, target.arch + "-router"} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				binary := distFile(t, "portalset-linux-"+name)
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
				s := wantMainJob(t, emulated(t, target.qemu, binary))
				wantText(t, s.Get("/"), "<script")
				wantText(t, s.Run("-version").Output, ", portalset-"+strings.Split(filepath.Base(distFile(t, "portalset_*_mips.ipk")), "_")[1]+"\n")
			})
		}
	}
}

func TestInstallLeanBinaryRefusesWhatItLacks(t *testing.T) {
	binary := emulated(t, "qemu-x86_64", distFile(t, "portalset-linux-amd64-"+strings.ReplaceAll(leanTags, ",", "-")))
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

func TestInstallRouterBinaryHasFewerPluginsAndStaysSmall(t *testing.T) {
	t.Parallel()
	path := distFile(t, "portalset-linux-amd64-router")
	router, full := runIn(t, "", "qemu-x86_64", path, "-plugins"), runIn(t, "", "qemu-x86_64", distFile(t, "portalset-linux-amd64"), "-plugins")
	for plugin, kept := range map[string]bool{"acl": true, "hosts": true, "prometheus": true, "template": false, "tls": false, "view": false} {
		wantEqual(t, plugin+" in the full build", slices.Contains(strings.Fields(full), plugin), true)
		wantEqual(t, plugin+" in the router's build", slices.Contains(strings.Fields(router), plugin), kept)
	}
	// With that package, the linker keeps over 4 MiB of methods that nothing calls.
	content, err := os.ReadFile(path)
	must(t, err)
	wantEqual(t, "text/template in the router's build", strings.Contains(string(content), "text/template.(*state)"), false)
}

func TestInstallStoreMovesBetweenWordSizesAndByteOrders(t *testing.T) {
	t.Parallel()
	amd64 := emulated(t, "qemu-x86_64", distFile(t, "portalset-linux-amd64"))
	last := wantMainJob(t, amd64)
	last.Stop()
	learned := []string{"203.0.113.5/32", "203.0.113.6/32", "2001:db8::5/128"}
	for i, next := range []struct {
		binary   string
		converts bool
	}{
		{emulated(t, "qemu-mips", distFile(t, "portalset-linux-mips-router")), true},
		{emulated(t, "qemu-mipsel", distFile(t, "portalset-linux-mipsle")), true},
		{emulated(t, "qemu-aarch64", distFile(t, "portalset-linux-arm64")), false},
	} {
		s := rig.New(t, rig.Config{Binary: next.binary, Corefile: rig.Corefile(video)})
		must(t, os.Rename(last.Path("portalset.db"), s.Path("portalset.db")))
		launch(s)
		wantList(t, s, "video.test", learned...)
		if next.converts {
			s.WaitLog("was converted")
		}
		address := fmt.Sprint("198.51.100.", 2*i+1)
		resolve(t, s, "video.test", address)
		learned = slices.Insert(learned, i, address+"/32")
		s.Stop()
		wantEqual(t, "the store is called damaged", strings.Contains(s.Logs(), "is damaged"), false)
		last = s
	}
}

// qemu-user cannot pass netfilter's messages to the kernel, so only the encoders run there.
func TestInstallEncodersKeepTheirByteOrderOnBigEndianMIPS(t *testing.T) {
	t.Parallel()
	output := runIn(t, testenv.Root(t), "env", "GOARCH=mips", "GOMIPS=softfloat", "CGO_ENABLED=0",
		"go", "test", "-trimpath", "-exec", testenv.Program(t, "qemu-mips"), "-v", "-run", "ByteOrder", "./internal/sys/nft", "./internal/state/store")
	wantText(t, output, "--- PASS: TestByteOrderOfMarks", "--- PASS: TestByteOrderOfAddresses", "--- PASS: TestSamplesOfBothByteOrders")
}
