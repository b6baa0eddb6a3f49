package test

import (
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// newTerminal returns a terminal, and a wait for it to show a text.
func newTerminal(t *testing.T) (terminal *os.File, await func(text string)) {
	t.Helper()
	terminal, _, await = newTerminalWithKeyboard(t)
	return terminal, await
}

func newTerminalWithKeyboard(t *testing.T) (terminal *os.File, keyboard, await func(text string)) {
	t.Helper()
	master, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		testenv.Missing(t, "no terminal: "+err.Error())
	}
	t.Cleanup(func() { _ = unix.Close(master) })
	must(t, unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(master, unix.TIOCGPTN)
	must(t, err)
	terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	t.Cleanup(func() { terminal.Close() })
	var shown string
	keyboard = func(text string) {
		_, err := unix.Write(master, []byte(text))
		must(t, err)
	}
	return terminal, keyboard, func(text string) {
		t.Helper()
		rig.Eventually(t, "the terminal to show "+text, func() bool {
			chunk := make([]byte, 4096)
			n, _ := unix.Read(master, chunk)
			shown += string(chunk[:max(n, 0)])
			return strings.Contains(shown, text)
		})
	}
}

func TestExportWritesNoBinaryToATerminal(t *testing.T) {
	t.Parallel()
	cmd := folderWith(t, smallCatalog).Command("export", "-catalog", "config", "-format", "srs")
	cmd.Stdout, _ = newTerminal(t)
	result := rig.Spawn(t, cmd).Wait()
	wantEqual(t, "exit status", result.Code, 1)
	wantText(t, result.Output, "binary", "-o FILE")
}

func TestSlowExportShowsProgressAndErasesIt(t *testing.T) {
	t.Parallel()
	terminal, await := newTerminal(t)
	input, feed := io.Pipe()
	defer feed.Close()
	cmd := folderWith(t, nil).Command("export", "-from", "-")
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.Env = input, terminal, terminal, append(cmd.Env, "TERM=xterm")
	rig.Spawn(t, cmd)
	await("making the list...")
	fmt.Fprintln(feed, "192.0.2.1")
	feed.Close()
	await("\r\x1b[K192.0.2.1/32")
}
