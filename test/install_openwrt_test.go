//go:build install

package test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha1"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// openWrtArches has one of OpenWrt's architectures for each of our packages.
var openWrtArches = map[string]string{
	"amd64": "x86_64", "arm64": "aarch64_cortex-a53", "armv7": "arm_cortex-a7_neon-vfpv4", "mipsle": "mipsel_24kc", "mips": "mips_24kc",
}

// openWrtPackage is an .ipk or an .apk that BusyBox has unpacked.
type openWrtPackage struct {
	files, control string            // folders
	scripts        map[string]string // the path of each, by its job
	upgrade        [][2]string       // the scripts of an upgrade, with their arguments
}

func unpackForOpenWrt(t *testing.T, arch, format string) openWrtPackage {
	t.Helper()
	path := distFile(t, "portalset_*_openwrt_"+arch+"."+format)
	p := openWrtPackage{files: t.TempDir(), control: t.TempDir()}
	if format == "ipk" {
		outer := t.TempDir()
		runIn(t, outer, "busybox", "tar", "xzf", path)
		wantEqual(t, "debian-binary", runIn(t, outer, "cat", "debian-binary"), "2.0\n")
		runIn(t, p.control, "busybox", "tar", "xzf", filepath.Join(outer, "control.tar.gz"))
		runIn(t, p.files, "busybox", "tar", "xzf", filepath.Join(outer, "data.tar.gz"))
		p.scripts = map[string]string{"before": "preinst", "after": "postinst", "remove": "prerm"}
		p.upgrade = [][2]string{{"prerm", "upgrade 2"}, {"preinst", "upgrade 1"}, {"postinst", "configure"}}
		return p
	}
	runIn(t, p.files, "busybox", "tar", "xzf", path)
	runIn(t, p.files, "sh", "-c", "mv .[a-zA-Z]* "+p.control)
	p.scripts = map[string]string{"before": ".pre-install", "after": ".post-install", "remove": ".pre-deinstall"}
	p.upgrade = [][2]string{{".pre-upgrade", "2 1"}, {".post-upgrade", "2 1"}}
	return p
}

// wantSoundAPK checks what apk-tools 3 demands of a package in format 2: two gzip streams,
// of which the first does not end the tar and has the hash of the second, and a hash of each file.
func wantSoundAPK(t *testing.T, path string) {
	t.Helper()
	whole, err := os.ReadFile(path)
	must(t, err)
	rest := bytes.NewReader(whole)
	stream, err := gzip.NewReader(rest)
	must(t, err)
	stream.Multistream(false)
	control, err := io.ReadAll(stream)
	must(t, err)
	wantEqual(t, "the first file", string(control[:len(".PKGINFO")]), ".PKGINFO")
	wantEqual(t, "the first stream ends the tar", bytes.HasSuffix(control, make([]byte, 512)), false)
	wantText(t, string(control), fmt.Sprintf("datahash = %x\n", sha256.Sum256(whole[len(whole)-rest.Len():])))
	wantEqual(t, "a version that apk takes", regexp.MustCompile(`\npkgver = \d+(\.\d+)*(_(alpha|beta|pre|rc)\d*)?-r\d+\n`).Match(control), true)

	must(t, stream.Reset(rest))
	stream.Multistream(false)
	for files := tar.NewReader(stream); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		must(t, err)
		wantEqual(t, header.Name+" starts with a dot or a slash", strings.IndexAny(header.Name, "./") == 0, false)
		if content, _ := io.ReadAll(files); header.Typeflag == tar.TypeReg {
			wantEqual(t, "the hash of "+header.Name, header.PAXRecords["APK-TOOLS.checksum.SHA1"], fmt.Sprintf("%x", sha1.Sum(content)))
		}
	}
	_, err = io.Copy(io.Discard, stream)
	must(t, err)
	wantEqual(t, "bytes after the second stream", rest.Len(), 0)
}

func TestInstallOpenWrtPackagesHoldTheRightFiles(t *testing.T) {
	t.Parallel()
	for arch := range openWrtArches {
		wantSoundAPK(t, distFile(t, "portalset_*_openwrt_"+arch+".apk"))
		for format, fields := range map[string][]string{
			"ipk": {"control", "Package: portalset\n", "Architecture: all\n", "Depends: ca-bundle, kmod-nf-conntrack-netlink\n"},
			"apk": {".PKGINFO", "pkgname = portalset\n", "arch = noarch\n", "depend = ca-bundle\n", "depend = kmod-nf-conntrack-netlink\n"},
		} {
			p := unpackForOpenWrt(t, arch, format)
			wantText(t, runIn(t, p.control, "cat", fields[0]), fields[1:]...)
			wantEqual(t, "the files", runIn(t, p.files, "sh", "-c", `find . -type f -printf '%p %m %u\n' | LC_ALL=C sort`), `./etc/init.d/portalset 755 root
./lib/upgrade/keep.d/portalset 644 root
./usr/bin/portalset 755 root
./usr/libexec/portalset-dnsmasq 755 root
./usr/share/portalset/NOTICES 644 root
`)
			runIn(t, p.files, "cmp", "usr/bin/portalset", distFile(t, "portalset-linux-"+arch+"-router"))

			must(t, os.MkdirAll(p.files+"/etc", 0o755))
			for _, theirs := range []string{"x86_64", "aarch64_cortex-a53", "arm_cortex-a7_neon-vfpv4", "mipsel_24kc", "mips_24kc", "arm_cortex-a9", "mips64_octeonplus"} {
				must(t, os.WriteFile(p.files+"/etc/openwrt_release", []byte("DISTRIB_ID='OpenWrt'\nDISTRIB_ARCH='"+theirs+"'\n"), 0o644))
				check := exec.Command("busybox", "sh", filepath.Join(p.control, p.scripts["before"]))
				check.Env = append(os.Environ(), "IPKG_INSTROOT="+p.files)
				wantEqual(t, "the package for "+arch+" accepts "+theirs, check.Run() == nil, theirs == openWrtArches[arch])
			}
		}
	}
}

// openWrt is a root folder with BusyBox, a real dnsmasq, and the stand-ins of testdata/openwrt.
type openWrt struct {
	t    *testing.T
	root string
}

const openWrtDHCP = "cachesize=1000\nserver=" + rig.ISPResolver + "\nserver=/office.test/" + rig.SpareResolver + "\n"

func bootOpenWrt(t *testing.T) openWrt {
	t.Helper()
	o := openWrt{t, t.TempDir()}
	runIn(t, o.root, "sh", "-ec", `
		cp -R "$0"/. .
		mkdir -p bin dev proc etc/config etc/rc.d tmp/resolv.conf.d usr/sbin var/log var/run var/state
		cp "$1" bin/busybox
		cp "$2" usr/sbin/dnsmasq
		ldd "$1" "$2" 2>/dev/null | grep -o '[[:space:]]/[^ ]*' | sort -u | xargs cp --parents -L -t .
		chroot . /bin/busybox --install -s /bin
		mknod -m 666 dev/null c 1 3
		mknod -m 666 dev/urandom c 1 9
		echo root:x:0:0::/:/bin/sh >etc/passwd
		echo root:x:0: >etc/group
		echo "DISTRIB_ARCH='x86_64'" >etc/openwrt_release
		echo nameserver 127.0.0.1 >etc/resolv.conf
		echo nameserver 198.51.100.53 >tmp/resolv.conf.d/resolv.conf.auto
		printf %s "$3" >etc/config/dhcp`,
		filepath.Join(testenv.Root(t), "test/testdata/openwrt"), testenv.Program(t, "busybox"), testenv.Program(t, "dnsmasq"), openWrtDHCP)
	mountIn(t, o.root+"/proc", "-t", "proc", "proc")
	mountIn(t, o.root+"/var/run/wireguard", "--bind", "/run/wireguard")
	t.Cleanup(func() {
		o.run(`for file in /var/run/procd/*/*; do [ ! -e "$file" ] || kill -9 "$(cat "$file")" || true; done`)
		if t.Failed() {
			t.Log(o.log())
		}
		rig.Eventually(t, "the services to end", func() bool { return o.run("ls /var/run/procd/*/* 2>/dev/null || true") == "" })
	})
	o.run("service dnsmasq start")
	return o
}

func (o openWrt) run(script string) string {
	o.t.Helper()
	return runIn(o.t, "", "chroot", o.root, "/bin/env", "-i", "PATH=/usr/bin:/sbin:/bin", "PATIENCE=2", "/bin/sh", "-ec", script)
}

func (o openWrt) log() string { return o.run("cat /var/log/messages") }

// afterLog runs a script, and waits until the log has the text once more.
func (o openWrt) afterLog(text, script string) {
	o.t.Helper()
	before := strings.Count(o.log(), text)
	o.run(script)
	rig.Eventually(o.t, "the log to say "+text, func() bool { return strings.Count(o.log(), text) > before })
}

func (o openWrt) serverPid() int {
	o.t.Helper()
	pid, err := strconv.Atoi(strings.TrimSpace(o.run("cat /var/run/portalset.pid")))
	must(o.t, err)
	return pid
}

func TestInstallOpenWrtIPKFromInstallToRemoval(t *testing.T) { wantOpenWrtLife(t, "ipk") }
func TestInstallOpenWrtAPKFromInstallToRemoval(t *testing.T) { wantOpenWrtLife(t, "apk") }

func wantOpenWrtLife(t *testing.T, format string) {
	if !rig.InNamespace(t) {
		return
	}
	const attached, detached = "dnsmasq now forwards to portalset", "dnsmasq now uses its own upstreams"
	// dnsmasq's guard against rebinding drops the addresses that are meant for documentation.
	const video, other, later = "20.0.0.5", "20.0.0.6", "20.0.0.7"
	n := rig.NewNetwork(t)
	n.AddLAN("br-lan", 2)
	client, web := n.AddClient("br-lan"), newSite(t, textPage(tarGzipOf(t, initCatalog)))
	o, p := bootOpenWrt(t), unpackForOpenWrt(t, "amd64", format)
	s := rig.New(t, rig.Config{})
	s.HTTPAddr = "127.0.0.1:8053"
	runIn(t, "", "cp", "-a", p.control, o.root+"/control")
	script := func(name string) string { return "/control/" + name + " " }
	awaitSteering := func() {
		rig.Eventually(t, "the catalog", func() bool {
			reply, _ := rig.Request{Path: "/lists/tunnel?data=domains"}.Send(s.HTTPAddr)
			return strings.Contains(reply.Body, "youtube.com")
		})
		awaitSource(t, s, web.URL, 1)
		awaitSink(t, s, "steer:tunnel", "")
		awaitRules(t, s)
	}

	o.run(script(p.scripts["before"]) + "1")
	runIn(t, "", "cp", "-a", p.files+"/.", o.root)
	wantText(t, o.run(script(p.scripts["after"])+"1"), "portalset init")
	wantEqual(t, "the links", o.run("ls /etc/rc.d"), "K15portalset\nS60portalset\n")
	commands := manualCommands(t, "docs/guides/install.md", "-lan br-lan")
	wantText(t, o.run(commands[len(commands)-2]+" -catalog "+web.URL), commands[len(commands)-1], "http://192.168.2.1:8053/")
	wantText(t, o.run("cat /etc/portalset/Corefile"), "forward . "+rig.ISPResolver+" {") // dnsmasq's own choice, and not the provider's
	o.afterLog(attached, commands[len(commands)-1])
	awaitSteering()

	visit(t, n, client, "www.youtube.com", video)
	visit(t, n, client, "elsewhere.test", other)
	wantWay(t, client.Host, rig.ByMain, video)
	wantWay(t, client.Host, rig.ByISP, other)
	wantEqual(t, "the ISP was asked", slices.Contains(n.ISP.Resolver.Names(), "www.youtube.com."), false)
	wantEqual(t, "dnsmasq's settings", o.run("for option in server cachesize noresolv; do uci -P /var/state get dhcp.@dnsmasq[0].$option; done"),
		"/office.test/"+rig.SpareResolver+" 127.0.0.1#1053\n0\n1\n")
	wantText(t, o.run("portalset doctor"), "Every device that now connects through this machine has asked")
	n.Set("inner.test", "192.168.7.7")
	reply, err := client.Exchange("udp", client.Resolver, rig.Question("inner.test", dns.TypeA))
	must(t, err)
	wantEqual(t, "addresses that pass the guard against rebinding", len(reply.Answer), 0)

	// An upgrade keeps the Corefile and the edits, and never hands dnsmasq back.
	o.run(`PORTALSET_TOKEN=$(awk '$1 == "admin_token" {print $2}' /etc/portalset/Corefile) portalset edit add member tunnel signal.org`)
	o.afterLog("Reloading complete", "service portalset reload")
	kept := o.run("cat /etc/portalset/Corefile /etc/portalset/edits.json")
	var upgrade string
	for _, step := range p.upgrade {
		upgrade += script(step[0]) + step[1] + "\n"
	}
	if format == "ipk" {
		upgrade = "export PKG_UPGRADE=1\n" + upgrade
	}
	old := o.serverPid()
	o.afterLog(attached, upgrade)
	wantEqual(t, "the old server runs", o.serverPid() == old, false)
	wantEqual(t, "dnsmasq was handed back", strings.Contains(o.log(), detached), false)
	awaitSteering()
	wantList(t, s, "youtube.com", video+"/32")

	// A sysupgrade keeps only the listed files, and the package is then installed anew.
	o.run("service portalset shutdown")
	wantEqual(t, "the server outlives the shutdown", syscall.Kill(o.serverPid(), 0) == nil, false)
	o.run(`tar cf /tmp/backup.tar $(find $(cat /lib/upgrade/keep.d/portalset) -type f) 2>/dev/null
		rm -rf /etc/portalset /srv/portalset /tmp/portalset /etc/rc.d/* /var/state/* /var/run/portalset.*
		tar xf /tmp/backup.tar -C /
		service dnsmasq restart`)
	wantEqual(t, "the backup", o.run("tar tf /tmp/backup.tar | sort"), "etc/portalset/Corefile\netc/portalset/edits.json\n")
	visit(t, n, client, "before.test", other)
	o.afterLog(attached, script(p.scripts["after"])+"1")
	awaitSteering()
	visit(t, n, client, "signal.org", later)
	wantWay(t, client.Host, rig.ByMain, later)

	// The network keeps its DNS when the server stays away.
	o.afterLog(detached, "kill -9 "+strconv.Itoa(o.serverPid()))
	visit(t, n, client, "meanwhile.test", other)
	o.afterLog(attached, "service portalset start")
	awaitSteering()

	wantText(t, o.run(script(p.scripts["remove"])+"remove"), "removed the nftables table", detached)
	wantNoSteeringLeft(t, n)
	wantEqual(t, "what is left", o.run("ls /etc/rc.d; cat /var/state/dhcp /etc/config/dhcp"), openWrtDHCP)
	wantEqual(t, "the Corefile and the edits", o.run("cat /etc/portalset/Corefile /etc/portalset/edits.json"), kept)
	visit(t, n, client, "www.youtube.com", video)
	wantWay(t, client.Host, rig.ByISP, video, later)
}
