package rig

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/valkey-io/valkey-go"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

// Valkey is valkey-server, or else redis-server, on loopback. It writes nothing
// to disk by default, so Start after Kill brings it back empty.
type Valkey struct {
	*Process // the latest run

	Addr     string
	Password string // Do logs in with this password

	t    testing.TB
	args []string
}

var valkeyReady = regexp.MustCompile(`Ready to accept|\+monitor`)

// StartValkey is [NewValkey] and [Valkey.Start].
func StartValkey(t testing.TB, config ...string) *Valkey {
	t.Helper()
	v := NewValkey(t, config...)
	v.Start()
	return v
}

// NewValkey prepares a server with these lines in its configuration. If one of
// them starts with "sentinel monitor", the server runs as a Sentinel.
func NewValkey(t testing.TB, config ...string) *Valkey {
	t.Helper()
	v, dir := &Valkey{t: t, Addr: FreeAddr(t)}, t.TempDir()
	v.args = []string{filepath.Join(dir, "valkey.conf")}
	text := fmt.Sprintf("bind 127.0.0.1\nport %s\ndir %q\n", Port(v.Addr), dir)
	for _, line := range config {
		text += line + "\n"
		if strings.HasPrefix(line, "sentinel monitor") {
			v.args = append(v.args, "--sentinel")
		} else if password, found := strings.CutPrefix(line, "requirepass "); found {
			v.Password = password
		}
	}
	if len(v.args) == 1 {
		text += "save \"\"\nrepl-diskless-sync-delay 0\n"
	}
	must(t, os.WriteFile(v.args[0], []byte(text), 0o600))
	return v
}

func valkeyProgram(t testing.TB) string {
	for _, candidate := range []string{"valkey-server", filepath.Join(testenv.Root(t), "bin", "valkey-server")} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	return testenv.Program(t, "redis-server")
}

// Start runs the server and waits until it is ready.
func (v *Valkey) Start() {
	v.t.Helper()
	v.Process = Spawn(v.t, exec.Command(valkeyProgram(v.t), v.args...))
	Eventually(v.t, "Valkey to start", func() bool { return v.Exited() || valkeyReady.MatchString(v.Logs()) })
	if v.Exited() {
		v.t.Fatal("Valkey did not start")
	}
}

// URL returns the server's URL, without a password.
func (v *Valkey) URL() string { return "redis://" + v.Addr }

// Do runs one command, and returns its reply as text.
func (v *Valkey) Do(command ...string) string {
	v.t.Helper()
	client, err := valkey.NewClient(valkey.ClientOption{
		InitAddress: []string{v.Addr}, Password: v.Password, ForceSingleClient: true, DisableCache: true,
	})
	must(v.t, err)
	defer client.Close()
	reply, err := client.Do(context.Background(), client.B().Arbitrary(command...).Build()).ToAny()
	if valkey.IsValkeyNil(err) {
		return ""
	}
	must(v.t, err)
	return fmt.Sprint(reply)
}

// Await waits until a command's reply holds text.
func (v *Valkey) Await(text string, command ...string) {
	v.t.Helper()
	Eventually(v.t, fmt.Sprint(command, " to say ", text), func() bool { return strings.Contains(v.Do(command...), text) })
}
