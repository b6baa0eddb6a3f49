package rig

import (
	"bufio"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

// Bird is the BGP daemon BIRD 2, in a network namespace of its own that a veth
// link joins to the test's. On link N the test has the addresses 192.0.2.(4N+1)
// and 2001:db8:f:N::1, and BIRD has 192.0.2.(4N+2) and 2001:db8:f:N::2.
type Bird struct {
	*Process // the latest run

	t        testing.TB
	dir      string
	holder   *Process // a sleeping process that keeps the namespace alive
	routerID string
}

// NewBird creates the namespace and link number n, but does not start BIRD.
// The test must be in a namespace of its own.
func NewBird(t testing.TB, n int) *Bird {
	t.Helper()
	dir, err := os.MkdirTemp("", "bird") // short enough for a socket's path
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	b := &Bird{t: t, dir: dir, routerID: fmt.Sprint("192.0.2.", 4*n+2)}
	b.holder = Spawn(t, exec.Command(testenv.Program(t, "unshare"), "--net", "sh", "-c", "echo isolated; exec sleep 900"))
	b.holder.WaitLog("isolated")
	link := fmt.Sprint("bird", n)
	Must(t, "ip", "link", "add", "name", link, "type", "veth", "peer", "name", link, "netns", strconv.Itoa(b.holder.Pid()))
	for side, ip := range [][]string{{"ip"}, b.inside("ip")} {
		for _, command := range []string{
			fmt.Sprintf("address add 192.0.2.%d/30 dev %s", 4*n+side+1, link),
			fmt.Sprintf("address add 2001:db8:f:%d::%d/64 dev %s nodad", n, side+1, link),
			"link set lo up", "link set " + link + " up",
		} {
			Must(t, ip[0], append(ip[1:], strings.Fields(command)...)...)
		}
	}
	return b
}

// inside returns a command line that runs program in BIRD's namespace.
func (b *Bird) inside(program string, args ...string) []string {
	return append([]string{"nsenter", "--net", "--target", strconv.Itoa(b.holder.Pid()), testenv.Program(b.t, program)}, args...)
}

// Start runs BIRD with these protocols, in place of any earlier run.
func (b *Bird) Start(protocols string) {
	b.t.Helper()
	if b.Process != nil {
		b.Kill()
	}
	config := filepath.Join(b.dir, "bird.conf")
	must(b.t, os.WriteFile(config, fmt.Appendf(nil, "log stderr all;\nrouter id %s;\nprotocol device {}\n%s\n", b.routerID, protocols), 0o600))
	command := b.inside("bird", "-f", "-c", config, "-s", filepath.Join(b.dir, "socket"))
	b.Process = Spawn(b.t, exec.Command(testenv.Program(b.t, command[0]), command[1:]...))
	Eventually(b.t, "BIRD to start", func() bool { return b.Exited() || strings.Contains(b.Logs(), "Started") })
	if b.Exited() {
		b.t.Fatal("BIRD did not start")
	}
}

// Ask sends a command to BIRD's control socket, as birdc does, and returns the reply.
func (b *Bird) Ask(command string) string {
	b.t.Helper()
	conn, err := net.Dial("unix", filepath.Join(b.dir, "socket"))
	must(b.t, err)
	defer conn.Close()
	must(b.t, conn.SetDeadline(time.Now().Add(Patience)))
	lines := bufio.NewScanner(conn)
	lines.Scan() // the greeting
	fmt.Fprintln(conn, command)
	var reply strings.Builder
	for lines.Scan() {
		// The last line starts with a four-digit code and a space. The others start
		// with a code and "-", or with a space alone.
		text, continues := strings.CutPrefix(lines.Text(), " ")
		if !continues {
			text, continues = text[5:], text[4] == '-'
		}
		reply.WriteString(text + "\n")
		if !continues {
			break
		}
	}
	must(b.t, lines.Err())
	return reply.String()
}

// Routes returns the prefixes that BIRD has learned by BGP, in no order.
func (b *Bird) Routes() (prefixes []string) {
	b.t.Helper()
	for line := range strings.Lines(b.Ask("show route where source = RTS_BGP")) {
		first, _, _ := strings.Cut(line, " ")
		if _, err := netip.ParsePrefix(first); err == nil {
			prefixes = append(prefixes, first)
		}
	}
	return prefixes
}
