package wireguard

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// The messages follow linux/wireguard.h. The end-to-end tests read a real wireguard-go.
func TestTheKernelsReplyGivesThePortAndEveryEndpoint(t *testing.T) {
	peers := func(sockaddrs ...[]byte) []byte {
		list := nl.NewRtAttr(unix.WGDEVICE_A_PEERS|unix.NLA_F_NESTED, nil)
		for _, sockaddr := range sockaddrs {
			peer := list.AddRtAttr(unix.NLA_F_NESTED, nil)
			peer.AddRtAttr(unix.WGPEER_A_PUBLIC_KEY, make([]byte, unix.WG_KEY_LEN))
			if sockaddr != nil {
				peer.AddRtAttr(unix.WGPEER_A_ENDPOINT, sockaddr)
			}
		}
		return list.Serialize()
	}
	ipv4, _ := binary.Append(nil, binary.NativeEndian, unix.RawSockaddrInet4{Family: unix.AF_INET, Port: 1, Addr: [4]byte{203, 0, 113, 9}})
	ipv6, _ := binary.Append(nil, binary.NativeEndian, unix.RawSockaddrInet6{Family: unix.AF_INET6, Port: 1, Addr: netip.MustParseAddr("2001:db8::9").As16()})

	var d Device
	d.readMessage(slices.Concat(nl.NewRtAttr(unix.WGDEVICE_A_LISTEN_PORT, nl.Uint16Attr(51820)).Serialize(), peers(nil, ipv4)))
	d.readMessage(peers(ipv6))
	if got, want := fmt.Sprint(d), "{51820 [203.0.113.9 2001:db8::9]}"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// Every kernel has the family that lists the others, and its number is fixed.
func TestAFamilyOfGenericNetlinkIsFoundByName(t *testing.T) {
	socket, err := nlsock.Open(unix.NETLINK_GENERIC, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	if id, version, err := findFamily(t.Context(), socket, "nlctrl"); id != unix.GENL_ID_CTRL || version == 0 || err != nil {
		t.Errorf("got the number %d, the version %d and the error %v", id, version, err)
	}
}
