package rig

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

// Host is one machine of a [Network]. It is a network namespace, and shares the
// test's files and processes.
type Host struct {
	t         testing.TB
	namespace *os.File
}

const threadNamespace = "/proc/thread-self/ns/net"

// ownHost returns the namespace in which the test itself runs.
func ownHost(t testing.TB) *Host {
	t.Helper()
	if !IsInside() {
		t.Fatal("a network may be built only in a test's own namespace: call InNamespace first")
	}
	namespace, err := os.Open(threadNamespace)
	must(t, err)
	t.Cleanup(func() { _ = namespace.Close() })
	return &Host{t: t, namespace: namespace}
}

// newHost makes a namespace that has only loopback.
func newHost(t testing.TB) *Host {
	t.Helper()
	h := &Host{t: t}
	must(t, elsewhere(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() (err error) {
		h.namespace, err = os.Open(threadNamespace)
		return err
	}))
	t.Cleanup(func() { _ = h.namespace.Close() })
	h.Sysctl(readyAddresses...)
	return h
}

// readyAddresses makes an IPv6 address usable at once, and again after its link was down.
var readyAddresses = []string{"ipv6.conf.all.accept_dad=0", "ipv6.conf.default.accept_dad=0", "ipv6.conf.all.keep_addr_on_down=1"}

// Do runs work in the host's namespace. A socket that work opens, or a program
// that it starts, stays there. A goroutine that it starts does not. Do is safe on
// any goroutine.
func (h *Host) Do(work func() error) error {
	return elsewhere(func() error { return enter(h.namespace) }, work)
}

func enter(namespace *os.File) error { return unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET) }

// elsewhere calls move, which gives the thread another namespace, and then work.
func elsewhere(move, work func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		return err
	}
	defer home.Close()
	if err := move(); err != nil {
		return err
	}
	defer func() {
		if err := enter(home); err != nil {
			panic("a thread cannot return to its namespace: " + err.Error())
		}
	}()
	return work()
}

// Run runs a shell script on the host, expects success, and returns its output.
func (h *Host) Run(script string) string {
	h.t.Helper()
	return h.feed(script, "sh", "-e")
}

// IP runs commands of the program ip, one a line. It is quicker than [Host.Run].
func (h *Host) IP(format string, args ...any) {
	h.t.Helper()
	h.feed(fmt.Sprintf(format+"\n", args...), "ip", "-batch", "-")
}

// NFT runs commands of the program nft in one transaction, and returns their output.
func (h *Host) NFT(commands string) string {
	h.t.Helper()
	return h.feed(commands+"\n", "nft", "-f", "-")
}

func (h *Host) feed(input, program string, args ...string) string {
	h.t.Helper()
	cmd := exec.Command(testenv.Program(h.t, program), args...)
	cmd.Stdin = strings.NewReader(input)
	var output []byte
	err := h.Do(func() (err error) {
		output, err = cmd.CombinedOutput()
		return err
	})
	if err != nil {
		h.t.Fatalf("%s: %v\n%s\ninput:\n%.2000s", program, err, output, input)
	}
	return string(output)
}

// Spawn is [Spawn] on the host.
func (h *Host) Spawn(program string, args ...string) (p *Process) {
	h.t.Helper()
	cmd := exec.Command(testenv.Program(h.t, program), args...)
	must(h.t, h.Do(func() error { p = Spawn(h.t, cmd); return nil }))
	return p
}

// Sysctl changes settings under "net", each written as "ipv4.ip_forward=1".
func (h *Host) Sysctl(settings ...string) {
	h.t.Helper()
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		must(h.t, h.Do(func() error {
			return os.WriteFile("/proc/sys/net/"+strings.ReplaceAll(name, ".", "/"), []byte(value), 0)
		}))
	}
}

// path names the host's namespace for the program ip.
func (h *Host) path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), h.namespace.Fd()) }

// plug links the device of h to the device far of another host, and brings both up.
func (h *Host) plug(device string, other *Host, far string) {
	h.t.Helper()
	h.IP("link add name %[1]s type veth peer name %[2]s netns %[3]s\nlink set dev %[1]s up", device, far, other.path())
	// The kernel can take a second to act on a new carrier, unless it is asked about it.
	other.IP("link set dev lo up\nlink set dev %[1]s up\nlink show dev %[1]s", far)
	h.IP("link show dev %s", device)
}
