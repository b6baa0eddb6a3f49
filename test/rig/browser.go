package rig

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

// browsers limits how many browsers run at once, since each needs much processor time.
var browsers = make(chan struct{}, max(2, runtime.NumCPU()/2))

// Browse runs a story, which is one of the named scripts in web/test, against
// the server's page in Chromium. When the script needs something that a browser
// cannot do, such as a DNS query, it prints a verb and a text. Browse passes them
// to handle, on the test's goroutine, and then lets the script go on.
func (s *Server) Browse(t testing.TB, story string, handle func(verb, text string)) {
	t.Helper()
	browse(t, "http://"+s.HTTPAddr+"/", story, handle, func(cmd *exec.Cmd) *Process { return Spawn(t, cmd) })
}

func browse(t testing.TB, page, story string, handle func(verb, text string), spawn func(*exec.Cmd) *Process) {
	t.Helper()
	node, chromium := testenv.Program(t, "node"), testenv.Program(t, "chromium")
	web := filepath.Join(testenv.Root(t), "web")
	modules, script := filepath.Join(web, "node_modules"), filepath.Join(t.TempDir(), "stories.cjs")
	if _, err := os.Stat(modules); err != nil {
		testenv.Missing(t, "web/node_modules is missing: `make test` installs it, with npm")
	}
	browsers <- struct{}{}
	defer func() { <-browsers }()
	bundle := exec.Command(filepath.Join(modules, ".bin", "esbuild"), filepath.Join(web, "test", "main.ts"),
		"--bundle", "--platform=node", "--packages=external", "--sourcemap=inline", "--outfile="+script)
	if output, err := bundle.CombinedOutput(); err != nil {
		t.Fatalf("bundling the stories: %v\n%s", err, output)
	}

	cmd := exec.Command(node, "--enable-source-maps", script, story)
	cmd.Env = append(os.Environ(), "NODE_PATH="+modules, "CHROMIUM="+chromium, "PAGE="+page)
	calls, scriptOutput, err := os.Pipe()
	must(t, err)
	defer calls.Close()
	replies, err := cmd.StdinPipe()
	must(t, err)
	cmd.Stdout = scriptOutput
	process := spawn(cmd)
	scriptOutput.Close()
	for lines := bufio.NewScanner(calls); lines.Scan(); fmt.Fprintln(replies) {
		verb, text, _ := strings.Cut(lines.Text(), " ")
		handle(verb, text)
	}
	if process.Wait().Code != 0 {
		t.Fatalf("the story %q failed", story)
	}
}
