package udpbatch

import (
	"maps"
	"os"
	"strconv"
	"strings"
)

// IsShared reports whether another process has a socket at this one's address and port.
// It reads /proc, so it is slow, and it reports false without that.
func (s *Socket) IsShared() bool {
	const localColumn, inodeColumn = 1, 9
	own, _ := os.Readlink("/proc/self/fd/" + strconv.Itoa(s.fd))
	ours, addresses := openFiles(), map[string]string{}
	for _, name := range []string{"udp", "udp6"} {
		table, _ := os.ReadFile("/proc/self/net/" + name)
		for line := range strings.Lines(string(table)) {
			if columns := strings.Fields(line); len(columns) > inodeColumn {
				addresses["socket:["+columns[inodeColumn]+"]"] = columns[localColumn]
			}
		}
	}
	maps.Copy(ours, openFiles()) // a reload may have opened one meanwhile
	for socket, address := range addresses {
		if address == addresses[own] && !ours[socket] {
			return true
		}
	}
	return false
}

func openFiles() map[string]bool {
	files := map[string]bool{}
	descriptors, _ := os.ReadDir("/proc/self/fd")
	for _, descriptor := range descriptors {
		file, _ := os.Readlink("/proc/self/fd/" + descriptor.Name())
		files[file] = true
	}
	return files
}
