//go:build unix

package atomicfile

import (
	"errors"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s: got %q, %v; want %q", path, got, err, want)
	}
}

func TestModeAndOwnerStayAndAReaderKeepsTheOldContent(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, Write("list", []byte("old"), 0o600))
	must(t, os.Chmod("list", 0o664))
	owner := os.Getuid()
	if os.Chown("list", 1234, 1234) == nil {
		owner = 1234
	}
	reader, err := os.Open("list")
	must(t, err)
	defer reader.Close()

	must(t, Write("list", []byte("new"), 0o600))
	wantContent(t, "list", "new")
	info, err := os.Stat("list")
	must(t, err)
	if uid := int(info.Sys().(*syscall.Stat_t).Uid); info.Mode() != 0o664 || uid != owner {
		t.Errorf("got mode %v and owner %d", info.Mode(), uid)
	}
	if old, _ := io.ReadAll(reader); string(old) != "old" {
		t.Errorf("the reader got %q", old)
	}
}

func TestLinksAreWrittenThrough(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.MkdirAll("real/deep", 0o700))
	must(t, os.Symlink("real/deep", "folder"))
	must(t, os.Symlink("../target", "real/deep/link"))
	for _, content := range []string{"made", "replaced"} {
		must(t, Write("folder/link", []byte(content), 0o600))
		wantContent(t, "real/target", content)
	}
}

func TestAPipeStaysAPipe(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, syscall.Mkfifo("pipe", 0o600))
	reader, err := os.OpenFile("pipe", os.O_RDONLY|syscall.O_NONBLOCK, 0)
	must(t, err)
	defer reader.Close()
	must(t, Write("pipe", []byte("data"), 0o600))
	if got, _ := io.ReadAll(reader); string(got) != "data" {
		t.Errorf("the reader got %q", got)
	}
}

func TestAFailureNamesTheFileAndLeavesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, Write("list", []byte("theirs"), 0o600))
	if err := Swap("list", []byte("old"), []byte("ours")); !errors.Is(err, ErrChanged) {
		t.Errorf("got %v", err)
	}
	if err := Write("absent/list", nil, 0o600); err == nil || !strings.HasPrefix(err.Error(), "absent/list: ") {
		t.Errorf("got %v", err)
	}
	wantContent(t, "list", "theirs")
	if entries, _ := os.ReadDir("."); len(entries) != 1 {
		t.Errorf("the folder holds %v", entries)
	}
}
