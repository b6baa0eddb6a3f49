package test

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// routerBox stands in for a router. It has its own network namespace and an empty
// /run. Nothing done in it reaches the machine's firewall or settings.
type routerBox struct {
	t   *testing.T
	pid string
}

func newRouterBox(t *testing.T, programs ...string) routerBox {
	t.Helper()
	for _, program := range append(programs, "unshare", "nsenter", "ip") {
		testenv.Program(t, program)
	}
	if output, err := exec.Command("unshare", "-n", "-m", "true").CombinedOutput(); err != nil {
		testenv.Missing(t, "cannot make namespaces: "+string(output))
	}
	holder := rig.Spawn(t, exec.Command("unshare", "-n", "-m", "sh", "-ec",
		"mount -t tmpfs none /run; ip link set lo up; echo isolated; exec sleep 3600"))
	holder.WaitLog("isolated")
	return routerBox{t: t, pid: strconv.Itoa(holder.Pid())}
}

func (b routerBox) command(script string) *exec.Cmd {
	cmd := exec.Command("nsenter", "-t", b.pid, "-n", "-m", "sh", "-c", "cd /run; "+script)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH")}
	return cmd
}

func (b routerBox) succeeds(script string) bool { return b.command(script).Run() == nil }

// run gives script the input, expects success, and returns what it printed.
func (b routerBox) run(script, input string) string {
	b.t.Helper()
	cmd := b.command(script)
	cmd.Stdin = strings.NewReader(input)
	output, err := cmd.CombinedOutput()
	if err != nil {
		b.t.Fatalf("%s: %v\n%.2000s\ninput: %.500s", script, err, output, input)
	}
	return string(output)
}

// daemon runs a program until the test ends, and waits until the script ready succeeds.
func (b routerBox) daemon(program, ready string) *rig.Process {
	b.t.Helper()
	p := rig.Spawn(b.t, b.command("exec "+program))
	rig.Eventually(b.t, program, func() bool { return p.Exited() || b.succeeds(ready) })
	if p.Exited() {
		b.t.Fatalf("%s ended: %s", program, p.Logs())
	}
	return p
}

func (b routerBox) startBird(makeFiles, config string) {
	b.run("mount -t tmpfs none /etc/bird && mkdir /run/bird && cat > /etc/bird/bird.conf", "router id 192.0.2.1;\n"+config)
	b.run("cd /etc/bird && "+makeFiles, "")
	b.daemon("bird -f", "birdc show status")
}

func (b routerBox) startFRR() {
	b.run(`mount -t tmpfs none /etc/frr && touch /etc/frr/vtysh.conf && install -d -o frr /run/frr &&
		mkdir -p /var/tmp/frr && mount -t tmpfs none /var/tmp/frr`, "")
	b.daemon("/usr/lib/frr/zebra -P 0", "vtysh -c 'show ip prefix-list'")
}

// startWireGuard brings up wg0, with a peer that has no endpoint to send to.
func (b routerBox) startWireGuard() {
	b.daemon("env WG_I_PREFER_BUGGY_USERSPACE_TO_POLISHED_KMOD=1 wireguard-go -f wg0", "wg show wg0")
	b.run(`mount -t tmpfs none /etc/wireguard && ip link set wg0 up &&
		printf '[Peer]\nPublicKey = %s\n' "$(wg genkey | wg pubkey)" > /etc/wireguard/base.conf`, "")
}

// addressesIn returns every word of a program's output that is an address or a prefix.
func addressesIn(output string) (found []string) {
	for _, word := range strings.FieldsFunc(output, func(c rune) bool { return strings.ContainsRune(" \t\n,;\"", c) }) {
		address, _, _ := strings.Cut(word, "/")
		if _, err := netip.ParseAddr(address); err == nil {
			found = append(found, word)
		}
	}
	return found
}

func wantAddressesIn(t *testing.T, what, output string, want []string) {
	t.Helper()
	gotSet, wantSet := ipSet(t, addressesIn(output)), ipSet(t, want)
	wantNone(t, what+": missing", without(t, wantSet, gotSet))
	wantNone(t, what+": extra", without(t, gotSet, wantSet))
}

// recipeBlock returns the code block of docs/routers/PAGE.md that holds the text.
func recipeBlock(t *testing.T, page, text string) (block string) {
	t.Helper()
	manual := repositoryFile(t, fmt.Sprintf("docs/routers/%s.md", page))
	for _, match := range regexp.MustCompile("(?ms)^ *```\\w+\n(.*?)^ *```").FindAllStringSubmatch(manual, -1) {
		if strings.Contains(match[1], text) {
			block = cmp.Or(block, match[1])
		}
	}
	if block == "" {
		t.Fatalf("the recipe %s has no block with %q", page, text)
	}
	return block
}
