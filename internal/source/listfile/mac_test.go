package listfile

import (
	"fmt"
	"testing"
)

func TestMACAddressesAreReadBesideOtherEntries(t *testing.T) {
	text := "\ufeff02:00:5e:10:00:20\r\n\"02-00-5E-10-00-21\",\r\n02:00:5e:10:00:22 # the television\r\n192.0.2.1\r\n20:1:2:3:4:5:6:7\r\n02:00:5e:10:00\r\n"
	content, err := Parse("phones", []byte(text), nil)
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(content.MACs, content.Hosts.Len(), len(content.Warnings))
	if want := "[02:00:5e:10:00:20 02:00:5e:10:00:21 02:00:5e:10:00:22] 2 1"; got != want {
		t.Errorf("got %s with the warnings %q, want %s", got, content.Warnings, want)
	}
}
