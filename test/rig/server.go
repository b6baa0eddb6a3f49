package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// Config describes a server. Its Corefile can use the variables {$DNS_PORT},
// {$HTTP_ADDR} and {$UPSTREAM}.
type Config struct {
	Corefile string
	Files    map[string]string // contents, by path in the working directory
	Env      []string          // more variables, as NAME=VALUE
	Upstream string            // an address; by default a new [Upstream] is started
	Binary   string            // by default [Binary]

	MemoryCap   int64 // in bytes; the kernel ends a server that needs more
	Descriptors int   // how many files and sockets the server may have open
}

// Corefile returns a usual Corefile: one block that forwards to the upstream,
// with these options for portalset and these other plugins. It adds the http
// option unless options has a line that starts with it.
func Corefile(options string, plugins ...string) string {
	hasHTTP := slices.ContainsFunc(strings.Split(options, "\n"), func(line string) bool {
		return strings.HasPrefix(strings.TrimSpace(line), "http ")
	})
	if !hasHTTP {
		options += "\nhttp {$HTTP_ADDR}"
	}
	return Block(".", append([]string{"portalset {\n" + options + "\n}"}, plugins...)...)
}

// Block returns a server block for zone that holds plugins and forwards to the
// upstream. The first plugin starts on line 3.
func Block(zone string, plugins ...string) string {
	return zone + ":{$DNS_PORT} {\nbind 127.0.0.1\n" + strings.Join(plugins, "\n") + "\nforward . {$UPSTREAM}\n}\n"
}

// Server is the binary in a folder of its own. The folder and the ports outlive
// the process, so Start after Stop or Kill is a restart.
type Server struct {
	*Process // the latest run; nil before the first start

	Dir      string    // the working directory, which holds "Corefile"
	DNSAddr  string    // 127.0.0.1:{$DNS_PORT}
	HTTPAddr string    // {$HTTP_ADDR}
	Upstream *Upstream // nil if the Config names an address
	Env      []string  // the environment of the next run

	// These limits are those of [Config], and apply to the next run.
	MemoryCap   int64
	Descriptors int

	t      testing.TB
	binary string
}

// Start is [New] and [Server.Start].
func Start(t testing.TB, config Config) *Server {
	t.Helper()
	s := New(t, config)
	s.Start()
	return s
}

// New prepares a server's folder and ports.
func New(t testing.TB, config Config) *Server {
	t.Helper()
	s := &Server{t: t, binary: config.Binary, Dir: t.TempDir(), DNSAddr: FreeAddr(t), HTTPAddr: FreeAddr(t)}
	s.MemoryCap, s.Descriptors = config.MemoryCap, config.Descriptors
	if s.binary == "" {
		s.binary = Binary(t)
	}
	if config.Upstream == "" {
		s.Upstream = NewUpstream(t)
		config.Upstream = s.Upstream.Addr
	}
	s.Env = append([]string{
		"DNS_PORT=" + Port(s.DNSAddr), "HTTP_ADDR=" + s.HTTPAddr, "UPSTREAM=" + config.Upstream,
	}, config.Env...)
	s.WriteFile("Corefile", config.Corefile)
	for name, content := range config.Files {
		s.WriteFile(name, content)
	}
	return s
}

// Start runs the server and waits until it is ready.
func (s *Server) Start() {
	s.t.Helper()
	if !s.TryStart() {
		s.t.Fatalf("the server ended with status %d", s.Wait().Code)
	}
}

// TryStart runs the server, and reports whether it became ready or ended.
func (s *Server) TryStart() bool {
	s.t.Helper()
	s.Launch()
	// CoreDNS prints its version once every start-up step has run.
	banner := runtime.GOOS + "/" + runtime.GOARCH + ", go"
	eventually(s.t, workPatience, "the server to start", func() bool { return s.Exited() || strings.Contains(s.Logs(), banner) })
	return !s.Exited()
}

// Launch runs the server without waiting for it.
func (s *Server) Launch() {
	s.t.Helper()
	s.Process = Spawn(s.t, s.Command("-conf", "Corefile"))
}

// Stop ends the server as a service manager would, and expects a clean exit.
func (s *Server) Stop() {
	s.t.Helper()
	s.Signal(syscall.SIGTERM)
	if code := s.Wait().Code; code != 0 {
		s.t.Fatalf("the server stopped with status %d", code)
	}
}

// Run runs a subcommand to its end, in the server's folder and environment.
func (s *Server) Run(args ...string) Result {
	s.t.Helper()
	return Spawn(s.t, s.Command(args...)).Wait()
}

// Command returns the binary's command, in the server's folder and environment.
func (s *Server) Command(args ...string) *exec.Cmd {
	// The settings in a developer's shell must not change what a test sees.
	inherited := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "SYS_") || strings.HasPrefix(variable, "PORTALSET_")
	})
	cmd := s.limited(s.binary, args...)
	cmd.Dir = s.Dir
	cmd.Env = slices.Concat(inherited, s.Env)
	return cmd
}

// Path returns the full path of a file in the server's folder.
func (s *Server) Path(name string) string { return filepath.Join(s.Dir, name) }

// WriteFile replaces a file in the server's folder, in one step, so that a
// watcher never reads half of it.
func (s *Server) WriteFile(name, content string) {
	s.t.Helper()
	path := s.Path(name)
	if name == "Corefile" && Fast {
		content = withFast(content)
	}
	must(s.t, os.MkdirAll(filepath.Dir(path), 0o750))
	must(s.t, os.WriteFile(path+".new", []byte(content), 0o600))
	must(s.t, os.Rename(path+".new", path))
}

// ReadFile returns a file of the server's folder.
func (s *Server) ReadFile(name string) string {
	s.t.Helper()
	content, err := os.ReadFile(s.Path(name))
	must(s.t, err)
	return string(content)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
