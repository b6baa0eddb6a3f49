//go:build install

package test

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"os/user"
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

const (
	installedUnit     = "/usr/lib/systemd/system/portalset.service"
	installedCorefile = "/etc/portalset/Corefile"
	installedStore    = "/var/lib/portalset/portalset.db"
	installedDropIns  = "/etc/systemd/system/portalset.service.d"
	resolvedStub      = "127.0.0.53"

	netBindService, netAdmin = 1 << 10, 1 << 12
)

func TestInstallRPM(t *testing.T) {
	for arch, ours := range map[string]string{"x86_64": "amd64", "aarch64": "arm64", "armv7hl": "armv7"} {
		path := distFile(t, "portalset-*."+arch+".rpm")
		rpm := func(args ...string) string {
			return runIn(t, "", "rpm", append(args, "--dbpath", t.TempDir(), path)...)
		}
		wantText(t, rpm("--checksig"), "digests OK")
		wantText(t, rpm("-qp", "--scripts"), "useradd --system", "systemctl try-restart", "portalset teardown")
		digest := strings.Fields(runIn(t, "", "sha256sum", distFile(t, "portalset-linux-"+ours)))[0]
		wantText(t, rpm("-qp", "--qf", "[%{FILENAMES} %{FILEMODES:perms} %{FILEUSERNAME}:%{FILEGROUPNAME} %{FILEFLAGS:fflags} %{FILEDIGESTS}\n]"),
			"/usr/bin/portalset -rwxr-xr-x root:root  "+digest,
			installedUnit+" -rw-r--r-- root:root",
			installedCorefile+" -rw-r----- root:portalset cn", // a configuration file, never replaced
			"/var/lib/portalset drwxr-x--- portalset:portalset")
	}
}

func debOfThisMachine(t *testing.T) string {
	t.Helper()
	return distFile(t, "portalset_*_"+strings.TrimSpace(runIn(t, "", "dpkg", "--print-architecture"))+".deb")
}

// reserveMachineForDeb lets one test at a time install the package, and purges it when that test ends.
func reserveMachineForDeb(t *testing.T) (path string) {
	t.Helper()
	path = debOfThisMachine(t)
	lock, err := os.Open(path)
	must(t, err)
	t.Cleanup(func() { lock.Close() })
	must(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	places := []string{"/etc/portalset", "/var/lib/portalset", "/usr/bin/portalset", installedUnit, installedDropIns}
	if _, err := user.Lookup("portalset"); err == nil || slices.ContainsFunc(places, exists) {
		t.Fatal("this machine has a portalset of its own, which the test would purge")
	}
	t.Cleanup(func() {
		runIn(t, "", "dpkg", "--purge", "portalset")
		runIn(t, "", "userdel", "portalset")
		for _, left := range places {
			wantEqual(t, left+" after the purge", exists(left), false)
		}
	})
	return path
}

func installedService(t *testing.T) unit {
	t.Helper()
	dropIns, err := filepath.Glob(installedDropIns + "/*.conf")
	must(t, err)
	return unit(runIn(t, "", "cat", append(dropIns, installedUnit)...))
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// unit is the text of a systemd unit and its drop-ins.
type unit string

func (u unit) values(key string) (values []string) {
	for _, match := range regexp.MustCompile(`(?m)^`+key+`=(.*)$`).FindAllStringSubmatch(string(u), -1) {
		values = append(values, match[1])
	}
	return values
}

// spawn runs a command line with the unit's user, folder and capabilities.
func (u unit) spawn(t *testing.T, line string, env ...string) *rig.Process {
	t.Helper()
	capabilities := func(key string) string {
		return "-all" + strings.ToLower(strings.ReplaceAll(strings.Join(u.values(key), ""), "CAP_", ",+"))
	}
	cmd := exec.Command(testenv.Program(t, "setpriv"), "--reuid", u.values("User")[0], "--regid", u.values("Group")[0],
		"--clear-groups", "--no-new-privs", "--bounding-set", capabilities("CapabilityBoundingSet"),
		"--inh-caps", capabilities("AmbientCapabilities"), "--ambient-caps", capabilities("AmbientCapabilities"),
		"/bin/sh", "-c", "exec "+line)
	cmd.Dir, cmd.Env = u.values("WorkingDirectory")[0], append(env, "PATH=/usr/bin:/bin")
	return rig.Spawn(t, cmd)
}

func (u unit) start(t *testing.T, s *rig.Server, wantCapabilities int) {
	t.Helper()
	s.Process = u.spawn(t, u.values("ExecStart")[0])
	s.WaitStart(startBanner)
	account, err := user.Lookup("portalset")
	must(t, err)
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.Pid()))
	must(t, err)
	wantText(t, string(status), "Uid:\t"+account.Uid+"\t",
		fmt.Sprintf("CapEff:\t%016x\nCapBnd:\t%016[1]x", wantCapabilities))
}

func (u unit) reload(t *testing.T, s *rig.Server, corefile string) (result rig.Result) {
	t.Helper()
	must(t, os.WriteFile(installedCorefile, []byte(corefile), 0))
	done := strings.Count(s.Logs(), "Reloading complete")
	for _, line := range u.values("ExecReload") {
		if result = u.spawn(t, line, "MAINPID="+strconv.Itoa(s.Pid())).Wait(); result.Code != 0 {
			return result
		}
	}
	rig.Eventually(t, "the reload", func() bool { return strings.Count(s.Logs(), "Reloading complete") > done })
	return result
}

// actAsResolved takes the address of systemd-resolved's stub, and its place in
// the namespace's resolv.conf.
func actAsResolved(t *testing.T) {
	t.Helper()
	conn, err := net.ListenPacket("udp", resolvedStub+":53")
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	go func() {
		_ = dns.ActivateAndServe(nil, conn, dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
			rig.Reply(w, query, rig.AddressRecord(query.Question[0].Name, 300, netip.MustParseAddr("203.0.113.5")))
		}))
	}()
	path := filepath.Join(t.TempDir(), "resolv.conf")
	must(t, os.WriteFile(path, []byte("nameserver "+resolvedStub+"\n"), 0o644))
	if runIn(t, "", "readlink", "/proc/self/ns/mnt") == runIn(t, "", "readlink", fmt.Sprintf("/proc/%d/ns/mnt", os.Getppid())) {
		t.Fatal("the namespace shares the machine's mounts")
	}
	rig.Must(t, "mount", "--bind", path, "/etc/resolv.conf")
}

func TestInstallDeb(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	deb := reserveMachineForDeb(t)
	runIn(t, "", "dpkg", "--install", deb)
	wantSoundUnit(t, installedUnit)
	actAsResolved(t)
	service, corefile := installedService(t), runIn(t, "", "cat", installedCorefile)
	s := rig.New(t, rig.Config{})
	s.DNSAddr, s.HTTPAddr = "127.0.0.153:53", "127.0.0.1:8053"

	// As installed, it learns, keeps what it learned, and serves only this machine.
	service.start(t, s, netBindService)
	wantAnswer(t, s.Ask("www.example.org", dns.TypeA), "203.0.113.5")
	s.Stop()
	service.start(t, s, netBindService)
	wantList(t, s, "all", "203.0.113.5/32")
	for socket := range strings.Lines(rig.Must(t, "ss", "--no-header", "-lntu")) {
		wantEqual(t, "on loopback: "+socket, strings.HasPrefix(strings.Fields(socket)[4], "127."), true)
	}
	rig.Must(t, "ip", "address", "add", "198.51.100.9/32", "dev", "lo")
	wantEqual(t, "a stranger's answer", s.AskAs(rig.Client{From: "198.51.100.9"}, "www.example.org", dns.TypeA).Rcode, dns.RcodeRefused)

	withOption := func(option string) string { return strings.Replace(corefile, "portalset {", "portalset {\n"+option, 1) }
	wantText(t, service.reload(t, s, withOption("keep soon")).Output, installedCorefile+":", "soon")

	// A kernel sink says what it lacks, and works with the manual's drop-in.
	withSink := withOption("nftables all inet portalset tunnel4")
	wantEqual(t, "exit status", service.reload(t, s, withSink).Code, 0)
	s.WaitLog("CAP_NET_ADMIN")
	s.Stop()
	(service + unit(repositoryFile(t, "docs/guides/install.md"))).start(t, s, netBindService|netAdmin)
	awaitSink(t, s, "nftables:", "")
	wantText(t, rig.Must(t, "nft", "list", "ruleset"), "203.0.113.5")
	s.Stop()

	for _, step := range [][]string{{"--install", deb}, {"--remove", "portalset"}} {
		runIn(t, "", "dpkg", step...)
		wantEqual(t, "the Corefile after "+step[0], runIn(t, "", "cat", installedCorefile), withSink)
		wantEqual(t, "a drop-in after "+step[0], exists(installedDropIns), false)
		wantEqual(t, "the store after "+step[0], exists(installedStore), true)
	}
}
