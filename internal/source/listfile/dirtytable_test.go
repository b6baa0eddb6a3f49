package listfile

import (
	"strings"
	"testing"
)

func TestADirtyCellCostsOnlyItsRowAndSaysSo(t *testing.T) {
	const moreRows = "10.0.0.0\t8\t64500\n172.16.0.0\t12\t64501\n"
	const moreRanges = "10.0.0.0,10.255.255.255,SE\n172.16.0.0,172.31.255.255,US\n"
	for _, tc := range []struct{ name, data, pick, want, warning string }{
		{name: "numbers as a spreadsheet saves them", data: "192.0.2.0\t24.0\t6.4500E+04\n" + moreRows, pick: "AS64500", want: "192.0.2.0/24 10.0.0.0/8"},
		{name: "a rounded AS", data: "192.0.2.0\t24\t6.45E+04\n" + moreRows, pick: "AS64500", want: "10.0.0.0/8", warning: "list:1:"},
		{name: "no length", data: moreRows + "192.0.2.0\tn/a\t64500\n", pick: "AS64500", want: "10.0.0.0/8", warning: "do not make a network"},
		{name: "a bad country", data: "192.0.2.0,192.0.2.255,#N/A\n" + moreRanges, pick: "SE", want: "10.0.0.0/8", warning: "code of a country"},
		{name: "a title and no header", data: "Our networks,,\n" + moreRanges, pick: "SE", want: "10.0.0.0/8"},
		{name: "a length with a point in JSON", data: `[{"network": "192.0.2.0", "prefix_length": 24.0}]`, want: "192.0.2.0/24"},
		{name: "no length in JSON", data: `[{"network": "192.0.2.0", "prefix_length": "n/a"}, "10.0.0.0/8"]`, want: "10.0.0.0/8", warning: "192.0.2.0/n/a"},
		{name: "Keenetic's route from a web page", data: "object-group fqdn a\n!\nip\u00a0route 192.0.2.0 255.255.255.0 a\n", want: "192.0.2.0/24"},
	} {
		wantRead(t, tc.name, tc.data, tc.pick, tc.want, tc.warning)
	}
}

func TestAMissingPartNamesTheLineThatMayHaveHadIt(t *testing.T) {
	_, err := readPicking("network,asn\n192.0.2.0/24,64.500\n", "AS64500")
	if err == nil || !strings.Contains(err.Error(), `list:2: "64.500" is not the number of an AS`) {
		t.Errorf("got %v", err)
	}
}
