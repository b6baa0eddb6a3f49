package nft

import (
	"bytes"
	"net/netip"
	"reflect"
	"testing"

	"golang.org/x/sys/cpu"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

// These tests need no kernel, so `make test-install` can run them under qemu on a
// big-endian processor too.

// inMachineOrder takes a number's bytes with the most significant first.
func inMachineOrder(number ...byte) []byte {
	if cpu.IsBigEndian {
		return number
	}
	reversed := make([]byte, len(number))
	for i, b := range number {
		reversed[len(number)-1-i] = b
	}
	return reversed
}

// laidOut builds an attribute by hand. Its length and kind are in the machine's order.
func laidOut(kind byte, value []byte) []byte {
	return bytes.Join([][]byte{inMachineOrder(0, byte(4+len(value))), inMachineOrder(0, kind), value}, nil)
}

func value(b ...byte) []byte { return laidOut(unix.NFTA_DATA_VALUE, b) }

// wantInOrder expects the parts in the batch, one after the other.
func wantInOrder(t *testing.T, b *nlsock.Batch, parts ...[]byte) {
	t.Helper()
	all := reflect.ValueOf(b).Elem().FieldByName("data").Bytes()
	rest := all
	for _, part := range parts {
		var found bool
		if _, rest, found = bytes.Cut(rest, part); !found {
			t.Fatalf("% x is missing from\n% x", part, all)
		}
	}
}

func encodedRule(t *testing.T, parts ...Rule) *nlsock.Batch {
	t.Helper()
	var b nlsock.Batch
	if err := Table("t").appendRule(&b, "chain", Join(parts...), new(uint32)); err != nil {
		t.Fatal(err)
	}
	return &b
}

func TestByteOrderOfMarksIsTheMachines(t *testing.T) {
	const mask, mark = 0x7f0000f0, 0x03000010
	maskBytes, markBytes := inMachineOrder(0x7f, 0, 0, 0xf0), inMachineOrder(0x03, 0, 0, 0x10)
	for _, m := range []Mark{{Mask: mask}, {Mask: mask, Connection: true}} {
		wantInOrder(t, encodedRule(t, m.Is(mark)), value(maskBytes...), value(markBytes...))
		wantInOrder(t, encodedRule(t, m.Set(mark)), value(inMachineOrder(0x80, 0xff, 0xff, 0x0f)...), value(markBytes...))
		wantInOrder(t, encodedRule(t, m.Switch([]Branch{{Value: mark, Chain: "exit"}})),
			value(markBytes...), laidOut(unix.NFTA_VERDICT_CODE, []byte{0xff, 0xff, 0xff, 0xfc}), value(maskBytes...))
	}

	// The routing rule must read the mark as nftables wrote it.
	var b nlsock.Batch
	rtnl.Rule{Mark: mark, Mask: mask, Table: 5300}.Add(&b)
	wantInOrder(t, &b, laidOut(unix.FRA_FWMARK, markBytes), laidOut(unix.FRA_FWMASK, maskBytes), laidOut(unix.FRA_TABLE, inMachineOrder(0, 0, 0x14, 0xb4)))
}

func TestByteOrderOfAddressesAndPortsIsTheNetworks(t *testing.T) {
	zone4, zone6 := netip.MustParsePrefix("203.0.113.0/24"), netip.MustParsePrefix("2001:db8::/32")
	rangeEnd := laidOut(unix.NFTA_SET_ELEM_FLAGS, []byte{0, 0, 0, 1})
	ipv6 := func(start ...byte) []byte { return value(append(start, make([]byte, 12)...)...) }

	var b nlsock.Batch
	(&Set{Flags: unix.NFT_SET_INTERVAL}).Write(&b, []netip.Prefix{zone4}, false)
	(&Set{Flags: unix.NFT_SET_INTERVAL, IPv6: true}).Write(&b, []netip.Prefix{zone6}, false)
	wantInOrder(t, &b, value(203, 0, 113, 0), value(203, 0, 114, 0), rangeEnd, ipv6(0x20, 0x01, 0x0d, 0xb8), ipv6(0x20, 0x01, 0x0d, 0xb9), rangeEnd)

	wantInOrder(t, encodedRule(t, Destination.In([]netip.Prefix{zone4}), UDP(), Destination.Port(1053), LowerMSS(1380)),
		value(203, 0, 113, 0), value(203, 0, 114, 0), rangeEnd, value(0x04, 0x1d), value(0x05, 0x64))
}
