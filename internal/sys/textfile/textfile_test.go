package textfile

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
)

func asUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestDecode(t *testing.T) {
	const clean = "a\n\nпример 🎬"
	windows := strings.ReplaceAll(clean, "\n", "\r\n")
	tests := []struct{ name, data, want, wantErr string }{
		{name: "empty"},
		{name: "only a mark", data: "\xff\xfe"},
		{name: "clean", data: clean, want: clean},
		{name: "mark", data: "\ufeff" + clean, want: clean},
		{name: "CRLF", data: windows, want: clean},
		{name: "CR", data: strings.ReplaceAll(clean, "\n", "\r"), want: clean},
		{name: "UTF-16LE", data: asUTF16(binary.LittleEndian, "\ufeff"+windows), want: clean},
		{name: "UTF-16BE", data: asUTF16(binary.BigEndian, "\ufeff"+windows), want: clean},
		{name: "UTF-16LE with no mark", data: asUTF16(binary.LittleEndian, clean), want: clean},
		{name: "UTF-16BE with no mark", data: asUTF16(binary.BigEndian, clean), want: clean},
		{name: "lone surrogates", data: "\xff\xfe\x00\xd8a\x00\x00\xd8", want: "\ufffda\ufffd"},
		{name: "not UTF-8", data: "\xe9t\xe9", want: "\xe9t\xe9"},
		{name: "UTF-16 cut short", data: "\xff\xfea\x00b", wantErr: "middle of a character"},
		{name: "UTF-32", data: "\xff\xfe\x00\x00a\x00\x00\x00", wantErr: "UTF-32"},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			data := []byte(tt.data)
			got, err := Decode(data)
			if (err != nil) != (tt.wantErr != "") || err != nil && !strings.Contains(err.Error(), tt.wantErr) {
				t.Fatalf("got the error %v, want %q", err, tt.wantErr)
			}
			if string(got) != tt.want || string(data) != tt.data {
				t.Errorf("got %q with the input left as %q, want %q", got, data, tt.want)
			}
		})
	}
}

func TestRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "list.txt")
	if _, err := Read(path); !errors.Is(err, fs.ErrNotExist) || !strings.HasPrefix(err.Error(), path+": ") {
		t.Errorf("a missing file: got %v", err)
	}
	if err := os.WriteFile(path, []byte("\ufeffa\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path); string(got) != "a\n" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	if err := os.Truncate(path, MaxSize+1); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path); !errors.Is(err, ErrTooLarge) {
		t.Errorf("a file past the limit: got %v", err)
	}
}
