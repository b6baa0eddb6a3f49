package test

import (
	"compress/gzip"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// capped returns a server whose memory is limited to 200 MiB. It dies if it tries
// to hold a source of the largest allowed size, 256 MiB.
func capped(t *testing.T, options string, files map[string]string) *rig.Server {
	t.Helper()
	wrapper := filepath.Join(t.TempDir(), "capped")
	script := fmt.Sprintf("#!/bin/sh\nexec %q --data=%d %q \"$@\"\n", testenv.Program(t, "prlimit"), 200<<20, rig.Binary(t))
	rig.WriteProgram(t, wrapper, script)
	return rig.New(t, rig.Config{Corefile: rig.Corefile(video + options), Files: files, Binary: wrapper})
}

// bomb is a small gzip file of 300 MiB of good lines.
func bomb(t *testing.T) string {
	t.Helper()
	var member strings.Builder
	packer := gzip.NewWriter(&member)
	fmt.Fprint(packer, strings.Repeat("192.0.2.1\n", 1<<20))
	must(t, packer.Close())
	return strings.Repeat(member.String(), 30)
}

func TestAFilePastALimitIsRefusedInLittleMemory(t *testing.T) {
	t.Parallel()
	deep := map[string]string{}
	for i := range 18 {
		deep[fmt.Sprint("list", i)] = fmt.Sprintf("a.test\ninclude:list%d\n", i+1)
	}
	for _, tt := range []struct {
		options, want string
		files         map[string]string
		huge          string
	}{
		{options: "set s {\nfrom big\n}", huge: "big", want: "256 MiB"},
		{options: "catalog c", huge: "c/g/p.json", want: "256 MiB"},
		{options: "pools big", huge: "big", want: "256 MiB"},
		{options: "grow table big", huge: "big", want: "256 MiB"},
		{options: "set s {\nfrom list.gz\n}", files: map[string]string{"list.gz": bomb(t)}, want: "256 MiB"},
		{options: "set s {\nfrom long\n}", files: map[string]string{"long": "192.0.2.1\n" + strings.Repeat("a", 1<<20)}, want: "64 KiB"},
		{options: "portal p {\nfrom list0\n}", files: deep, want: "16"},
	} {
		s := capped(t, tt.options, tt.files)
		if tt.huge != "" {
			s.WriteFile(tt.huge, "")
			must(t, os.Truncate(s.Path(tt.huge), 256<<20+1))
		}
		wantNoStart(t, s, tt.want)
	}
}

func TestADownloadOrARequestPastALimitIsRefusedInLittleMemory(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	packed, lines := bomb(t), []byte(strings.Repeat("192.0.2.1\n", 1<<16))
	web := newSite(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/packed" {
			w.Header().Set("Content-Encoding", "gzip")
			fmt.Fprint(w, packed)
			return
		}
		for range 500 { // with no Content-Length
			_, _ = w.Write(lines)
		}
	})
	s := capped(t, fmt.Sprintf("set s {\nfrom %[1]s/packed %[1]s/endless\n}", web.URL), nil)
	s.Start()
	s.WaitLog("/packed: unpacked, it is larger than the limit of 256 MiB")
	s.WaitLog("/endless: larger than the limit of 256 MiB")
	wantStatus(t, s, rig.Request{Path: "/health", Header: map[string]string{"X-Filler": strings.Repeat("a", 65<<10)}}, http.StatusRequestHeaderFieldsTooLarge)
	resolve(t, s, "video.test", "203.0.113.5")
}
