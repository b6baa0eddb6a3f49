package memory

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// codeInUse is about how much of the program's file must stay in memory.
const codeInUse = 24 << 20

func imposedLimit() Limit {
	return tightest(cgroupLimit(os.DirFS("/")),
		rlimit(unix.RLIMIT_DATA, "its rlimit of data", "VmData:"), rlimit(unix.RLIMIT_AS, "its rlimit of address space", "VmSize:"))
}

func machineLimit() Limit {
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) != nil {
		return Limit{}
	}
	return hardLimit("the size of the machine", (int64(info.Totalram)+int64(info.Totalswap))*int64(info.Unit), codeInUse)
}

// rlimit reads a limit on mappings, whose sum the kernel gives in a field of the
// process's status. Much of that sum is never touched, but it counts all the same.
func rlimit(resource int, source, field string) Limit {
	var limit unix.Rlimit
	if unix.Getrlimit(resource, &limit) != nil || limit.Cur >= math.MaxInt64 {
		return Limit{}
	}
	status, _ := os.ReadFile("/proc/self/status")
	_, value, _ := strings.Cut(string(status), field)
	var kibibytes int64
	_, _ = fmt.Sscan(value, &kibibytes) // without /proc, only the runtime's own memory is counted
	return hardLimit(source, int64(limit.Cur), max(kibibytes<<10-read(mapped), 0))
}

// cgroupLimit returns the tightest limit of the process's cgroup and of those above it.
func cgroupLimit(root fs.FS) (least Limit) {
	const unlimited = 1 << 62 // version 1 writes a number near the largest
	for _, dir := range cgroupFolders(root) {
		// Past memory.high the kernel all but stops the process.
		for _, name := range []string{"memory.max", "memory.high", "memory.limit_in_bytes"} {
			text, _ := fs.ReadFile(root, path.Join(dir, name))
			if bytes, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && bytes < unlimited {
				least = tightest(least, hardLimit("its cgroup", bytes, codeInUse))
			}
		}
	}
	return least
}

// cgroupFolders returns the folders of the process's cgroups, of either version,
// and those above them as far as they are mounted.
func cgroupFolders(root fs.FS) (dirs []string) {
	hasMemory := func(list string) bool { return slices.Contains(strings.Split(list, ","), "memory") }
	groups := map[string]string{} // by the type of their file system
	membership, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(membership)) {
		switch fields := strings.SplitN(strings.TrimSpace(line), ":", 3); {
		case len(fields) == 3 && fields[1] == "":
			groups["cgroup2"] = fields[2]
		case len(fields) == 3 && hasMemory(fields[1]):
			groups["cgroup"] = fields[2]
		}
	}
	mounts, _ := fs.ReadFile(root, "proc/self/mountinfo")
	for line := range strings.Lines(string(mounts)) {
		before, after, _ := strings.Cut(line, " - ")
		mount, kind := strings.Fields(before), strings.Fields(after)
		if len(mount) < 5 || len(kind) < 3 || kind[0] == "cgroup" && !hasMemory(kind[2]) {
			continue
		}
		// A container's mount shows only the part of the tree from its own cgroup down.
		shown, mountPoint := strings.TrimSuffix(mount[3], "/"), mount[4]
		group, isMember := groups[kind[0]]
		below, isShown := strings.CutPrefix(group+"/", shown+"/")
		if !isMember || !isShown {
			continue
		}
		for dir := path.Clean("/" + below); ; dir = path.Dir(dir) {
			dirs = append(dirs, path.Join(".", mountPoint, dir))
			if dir == "/" {
				break
			}
		}
	}
	return dirs
}
