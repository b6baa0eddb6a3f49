//go:build install

package test

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// imageConfig is the part of an image's configuration that a runtime needs.
type imageConfig struct {
	Architecture, Variant string
	Config                struct {
		Entrypoint, Cmd, Env []string
		WorkingDir           string
	}
}

// unpackImage has umoci check and unpack the OCI layout, and reads the rest as Docker does.
func unpackImage(t *testing.T, arch string) (root string, config imageConfig) {
	t.Helper()
	layout, bundle := t.TempDir(), filepath.Join(t.TempDir(), "bundle")
	runIn(t, layout, "tar", "xf", distFile(t, "portalset-image-"+arch+".tar"))
	runIn(t, "", "umoci", "unpack", "--image", layout+":latest", bundle)
	var manifest []struct {
		Config           string
		RepoTags, Layers []string
	}
	must(t, json.Unmarshal([]byte(runIn(t, layout, "cat", "manifest.json")), &manifest))
	wantEqual(t, "the tags", manifest[0].RepoTags, []string{"portalset:latest"})
	wantText(t, runIn(t, layout, "tar", "tf", manifest[0].Layers[0]), "usr/bin/portalset")
	must(t, json.Unmarshal([]byte(runIn(t, layout, "cat", manifest[0].Config)), &config))
	return filepath.Join(bundle, "rootfs"), config
}

// mountIn mounts on a new folder, in the test's own namespace, until the test ends.
func mountIn(t *testing.T, folder string, what ...string) {
	t.Helper()
	must(t, os.MkdirAll(folder, 0o755))
	rig.Must(t, "mount", append(what, folder)...)
	t.Cleanup(func() { must(t, unix.Unmount(folder, unix.MNT_DETACH)) })
}

func TestInstallImagesHaveTheirBinaryAndCertificates(t *testing.T) {
	t.Parallel()
	for arch, platform := range map[string]string{"amd64": "amd64/", "arm64": "arm64/", "armv7": "arm/v7"} {
		root, config := unpackImage(t, arch)
		wantEqual(t, "the platform", config.Architecture+"/"+config.Variant, platform)
		runIn(t, root, "cmp", "usr/bin/portalset", distFile(t, "portalset-linux-"+arch))
		roots := runIn(t, root, "cat", "etc/ssl/certs/ca-certificates.crt")
		wantEqual(t, "the roots can be read", x509.NewCertPool().AppendCertsFromPEM([]byte(roots)), true)
		wantEqual(t, "over 50 roots", strings.Count(roots, "BEGIN CERTIFICATE") > 50, true)
	}
}

// No runtime takes part: the image runs in a chroot, with the compose file's capabilities.
func TestInstallImageSteersAsTheComposeFileRunsIt(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	n.AddLAN("eth1", 2)
	client := n.AddClient("eth1")
	root, image := unpackImage(t, "amd64")
	mountIn(t, root+"/proc", "-t", "proc", "proc")
	var compose struct {
		Services map[string]struct {
			Image        string
			Capabilities []string `yaml:"cap_add"`
		}
	}
	must(t, yaml.Unmarshal([]byte(runIn(t, "", "cat", distFile(t, "compose.yaml"))), &compose))
	wantEqual(t, "the image", compose.Services["portalset"].Image, "portalset:latest")
	run := func(args ...string) *rig.Process {
		// unshare needs SYS_CHROOT to enter the image.
		capabilities := "-all,+sys_chroot,+" + strings.ToLower(strings.Join(compose.Services["portalset"].Capabilities, ",+"))
		cmd := exec.Command(testenv.Program(t, "setpriv"), slices.Concat([]string{"--bounding-set", capabilities,
			testenv.Program(t, "unshare"), "--root", root, "--wd", image.Config.WorkingDir}, image.Config.Entrypoint, args)...)
		cmd.Env = image.Config.Env
		return rig.Spawn(t, cmd)
	}

	// The catalog comes over TLS, and is trusted only once the image's own file has its root.
	web := httptest.NewTLSServer(textPage(tarGzipOf(t, initCatalog)))
	defer web.Close()
	must(t, os.WriteFile(root+"/etc/resolv.conf", []byte("nameserver "+rig.ISPResolver+"\n"), 0o644))
	commands := manualCommands(t, "docs/guides/install.md", "docker compose run")
	arguments := append(strings.Fields(strings.TrimPrefix(commands[1], "docker compose run --rm portalset")), "-catalog", web.URL)
	wantText(t, run(arguments...).Wait().Output, "unknown authority")
	roots, err := os.OpenFile(root+"/etc/ssl/certs/ca-certificates.crt", os.O_APPEND|os.O_WRONLY, 0)
	must(t, err)
	must(t, pem.Encode(roots, &pem.Block{Type: "CERTIFICATE", Bytes: web.Certificate().Raw}))
	must(t, roots.Close())
	wantText(t, run(arguments...).Wait().Output, "Wrote /data/Corefile", commands[2])

	s := rig.New(t, rig.Config{})
	s.HTTPAddr = "127.0.0.1:8053"
	start := func() {
		s.Process = run(image.Config.Cmd...)
		s.WaitStart(startBanner)
		awaitList(t, s, "tunnel?data=domains", "discord.gg", "youtube.com")
		awaitRules(t, s)
	}
	start()
	visit(t, n, client, "www.youtube.com", "203.0.113.5")
	client.AwaitWay("203.0.113.5", rig.ByMain)
	wantWay(t, client.Host, rig.ByISP, "203.0.113.6")
	s.Stop()
	start()
	wantList(t, s, "youtube.com", "203.0.113.5/32")
	s.Stop()
	wantEqual(t, "teardown", run("teardown").Wait().Code, 0)
	wantNoSteeringLeft(t, n)
}
