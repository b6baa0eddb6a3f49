package rig

import (
	"net"
	"os"
	"os/exec"
)

// Browse is [Server.Browse] with the browser on a device, which asks the router for
// names. The server's http option must listen on all addresses, at the port of s.HTTPAddr.
func (n *Network) Browse(from *Device, s *Server, story string, handle func(verb, text string)) {
	n.t.Helper()
	router, _, err := net.SplitHostPort(from.Resolver)
	must(n.t, err)
	// All hosts share this file, and the router reaches itself at that address too.
	must(n.t, os.WriteFile(n.resolvConf, []byte("nameserver "+router+"\n"), 0o600))
	browse(n.t, "http://"+net.JoinHostPort(router, Port(s.HTTPAddr))+"/", story, handle, func(cmd *exec.Cmd) (p *Process) {
		must(n.t, from.Do(func() error { p = Spawn(n.t, cmd); return nil }))
		return p
	})
}
