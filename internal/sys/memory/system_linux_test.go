package memory

import (
	"testing"
	"testing/fstest"
)

func TestCgroupLimitIsTheTightestOnTheWayUp(t *testing.T) {
	const (
		version2 = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
		version1 = "37 36 0:33 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n40 36 0:36 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
	)
	for name, c := range map[string]struct {
		membership, mounts string
		files              map[string]string
		want               int64
	}{
		"no cgroup":            {},
		"version 2, unlimited": {membership: "0::/a\n", mounts: version2, files: map[string]string{"a/memory.max": "max\n"}},
		"version 2, a parent's limit": {membership: "0::/a/b\n", mounts: version2, want: 256 << 20,
			files: map[string]string{"a/b/memory.max": "536870912\n", "a/memory.max": "268435456\n", "c/memory.max": "1048576\n"}},
		"version 2, high": {membership: "0::/a\n", mounts: version2, want: 128 << 20,
			files: map[string]string{"a/memory.max": "268435456\n", "a/memory.high": "134217728\n"}},
		"version 2, in a container": {membership: "0::/\n", mounts: version2, want: 256 << 20, files: map[string]string{"memory.max": "268435456\n"}},
		"version 1": {membership: "4:memory:/a\n1:cpu:/c\n0::/\n", mounts: version1, want: 256 << 20,
			files: map[string]string{"memory/a/memory.limit_in_bytes": "268435456\n", "memory/memory.limit_in_bytes": "9223372036854771712\n"}},
		"version 1, unlimited": {membership: "4:memory:/\n", mounts: version1,
			files: map[string]string{"memory/memory.limit_in_bytes": "9223372036854771712\n"}},
		"version 1, in a container": {membership: "4:memory:/box/1\n", want: 256 << 20,
			mounts: "40 36 0:36 /box/1 /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n",
			files:  map[string]string{"memory/memory.limit_in_bytes": "268435456\n"}},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.membership)}, "proc/self/mountinfo": {Data: []byte(c.mounts)}}
		for path, text := range c.files {
			root["sys/fs/cgroup/"+path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := cgroupLimit(root); got.Bytes != c.want {
			t.Errorf("%s: got %v, want %d bytes", name, got, c.want)
		}
	}
}
