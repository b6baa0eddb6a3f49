package catalog

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/corefile"
)

// inTree makes the test's working directory a new one that holds the files and
// the symbolic links.
func inTree(t *testing.T, files, links map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for path, text := range files {
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	for path, target := range links {
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.Symlink(target, path)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestLoad(t *testing.T) {
	tests := []struct {
		name           string
		files, links   map[string]string
		dirs           []string
		want, warnings []string
		wantErr        string
	}{
		{
			name:  "by group, then by file name, over all folders",
			files: map[string]string{"c/g/a.json": "{}", "c/g-h/b.json": "{}", "d/g/a-b.json": "{}", "d/Z/z@cdn.json": "{}"},
			dirs:  []string{"c", "d"},
			want:  []string{"Z/z@cdn", "g/a-b", "g/a", "g-h/b"},
		},
		{
			name: "other files and depths are ignored",
			files: map[string]string{
				"c/g/a.json": "{}", "c/top.json": "", "c/g/._a.json": "", "c/g/a.json~": "",
				"c/g/folder.json/deep.json": "", "c/.git/b.json": "",
			},
			dirs: []string{"c"},
			want: []string{"g/a"},
		},
		{
			name:  "links are followed",
			files: map[string]string{"c/..data/g/a.json": "{}", "elsewhere": "{}"},
			links: map[string]string{"c/g": "..data/g", "c/h/b.json": "../../elsewhere", "link": "c"},
			dirs:  []string{"link"},
			want:  []string{"g/a", "h/b"},
		},
		{
			name:  "warnings",
			files: map[string]string{"flat/a.json": "{}", "c/g/a.json": `{"domains":["."]}`},
			dirs:  []string{"c", "flat"},
			want:  []string{"g/a"},
			warnings: []string{
				"flat: no portal found; the layout is DIR/GROUP/NAME.json",
				`c/g/a.json:1: domains[0]: "." is not a domain: it is empty; skipped`,
			},
		},
		{
			name:    "one name twice",
			files:   map[string]string{"c/g/a.json": "{}", "d/h/a.json": "{}"},
			dirs:    []string{"d", "c"},
			wantErr: `d/h/a.json: the portal "a" is already defined in c/g/a.json`,
		},
		{
			name:    "a broken link",
			links:   map[string]string{"c/g/a.json": "gone"},
			dirs:    []string{"c"},
			wantErr: "c/g/a.json: no such file or directory",
		},
		{
			name:    "the first fault in order, not in time",
			files:   map[string]string{"c/g/a.json": strings.Repeat(" ", 1<<20) + "[]", "c/g/b.json": ""},
			dirs:    []string{"c"},
			wantErr: "c/g/a.json:1: want an object, got an array",
		},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			inTree(t, tt.files, tt.links)
			portals, warnings, err := Load(tt.dirs...)
			if (err != nil) != (tt.wantErr != "") || err != nil && err.Error() != tt.wantErr {
				t.Fatalf("got the error %v, want %q", err, tt.wantErr)
			}
			var got []string
			for _, portal := range portals {
				got = append(got, portal.Group+"/"+portal.Name)
			}
			if !slices.Equal(got, tt.want) || !slices.Equal(warnings, tt.warnings) {
				t.Errorf("got %q with the warnings %q, want %q with %q", got, warnings, tt.want, tt.warnings)
			}
		})
	}
}

func TestLoadNamesAMissingFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "gone")
	if _, _, err := Load(dir); !errors.Is(err, fs.ErrNotExist) || !strings.HasPrefix(err.Error(), dir+": ") {
		t.Errorf("got %v", err)
	}
}

func TestWindowsFileReadsLikeACleanOne(t *testing.T) {
	want, _, _ := parseText(everyField)
	windows := strings.ReplaceAll(everyField, "\n", "\r\n")
	for name, text := range map[string]string{
		"UTF-8":  "\ufeff" + windows,
		"UTF-16": "\xff\xfe" + strings.Join(strings.Split(windows, ""), "\x00") + "\x00",
	} {
		t.Run(name, func(t *testing.T) {
			inTree(t, map[string]string{"video/p.json": text}, nil)
			if got, _, err := (Choice{}).ReadFile("video/p.json"); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("got  %+v, %v\nwant %+v", got, err, want)
			}
		})
	}
}

func TestWhatIsNotTakenIsNotKept(t *testing.T) {
	const text = `{"domains": ["a.test"], "ip4": ["192.0.2.1"], "cidr4": ["192.0.2.0/24"], "replace": {"cidr4": {"192.0.2.0/24": ["192.0.2.2"]}},
		"external": {"domains": ["d"], "ip4": ["a"], "ip6": ["a6"], "cidr4": ["z"], "cidr6": ["z6"]}}`
	for take, want := range map[corefile.Take]string{
		corefile.TakeDomains:   "1 0 0 0 [d]",
		corefile.TakeAddresses: "0 1 0 0 [a a6]",
		corefile.TakeZones:     "0 0 1 1 [z z6]",
	} {
		r := reader{Choice: Choice{Take: func(string) corefile.Take { return take }}}
		p, _, err := r.parse("g/p.json", []byte(text))
		if got := fmt.Sprint(len(p.Domains), p.Hosts.Len(), len(p.Zones), len(p.Replace), p.External.URLs()); err != nil || got != want {
			t.Errorf("take %b: got %s and %v, want %s", take, got, err, want)
		}
	}
}
