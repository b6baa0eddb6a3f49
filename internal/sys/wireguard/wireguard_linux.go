package wireguard

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

const (
	// maxEndpoints bounds the peers of one device that are read.
	maxEndpoints   = 4096
	controlTimeout = time.Second
)

// controlFolders hold the sockets of wireguard-go, and of its fork AmneziaWG.
var controlFolders = []string{"/var/run/wireguard/", "/var/run/amneziawg/"}

// Device is the outer side of a tunnel.
type Device struct {
	Port      uint16 // from which it sends; 0 if it has none yet
	Endpoints []netip.Addr
}

// Read asks the kernel, or the program that runs the device. The kind is the
// device's driver. For a device that is not WireGuard, it returns the zero Device.
func Read(ctx context.Context, name, kind string) (Device, error) {
	switch kind {
	case "wireguard", "amneziawg":
		return askKernel(ctx, name, kind)
	case "tun":
		for _, folder := range controlFolders {
			if d, err := askProgram(ctx, folder+name+".sock"); !errors.Is(err, fs.ErrNotExist) {
				return d, err
			}
		}
	}
	return Device{}, nil
}

func (d *Device) addEndpoint(addr netip.Addr) {
	if addr.IsValid() && len(d.Endpoints) < maxEndpoints {
		d.Endpoints = append(d.Endpoints, addr.Unmap().WithZone(""))
	}
}

// askKernel uses the family of generic netlink that is named like the driver.
func askKernel(ctx context.Context, name, driver string) (d Device, err error) {
	socket, err := nlsock.Open(unix.NETLINK_GENERIC, 0)
	if err != nil {
		return d, err
	}
	defer socket.Close()
	family, version, err := findFamily(ctx, socket, driver)
	if err != nil {
		return d, err
	}
	var request nlsock.Batch
	request.Begin(family, unix.NLM_F_DUMP, unix.WG_CMD_GET_DEVICE, version, 0, 0)
	request.Text(unix.WGDEVICE_A_IFNAME, name)
	err = socket.Send(ctx, &request, func(body []byte) { d.readMessage(nlsock.After(body, unix.GENL_HDRLEN)) })
	return d, err
}

func findFamily(ctx context.Context, socket *nlsock.Socket, name string) (id uint16, version byte, err error) {
	var request nlsock.Batch
	request.Begin(unix.GENL_ID_CTRL, 0, unix.CTRL_CMD_GETFAMILY, 1, 0, 0)
	request.Text(unix.CTRL_ATTR_FAMILY_NAME, name)
	err = socket.Send(ctx, &request, func(body []byte) {
		attributes := nlsock.After(body, unix.GENL_HDRLEN)
		id, version = native16(nlsock.Find(attributes, unix.CTRL_ATTR_FAMILY_ID)), byte(nlsock.Uint32(nlsock.Find(attributes, unix.CTRL_ATTR_VERSION)))
	})
	return id, version, err
}

// readMessage takes in one part of the kernel's reply. Only the first has the port.
func (d *Device) readMessage(attributes []byte) {
	d.Port = max(d.Port, native16(nlsock.Find(attributes, unix.WGDEVICE_A_LISTEN_PORT)))
	for _, peer := range nlsock.Attributes(nlsock.Find(attributes, unix.WGDEVICE_A_PEERS)) {
		switch sockaddr := nlsock.Find(peer, unix.WGPEER_A_ENDPOINT); len(sockaddr) {
		case unix.SizeofSockaddrInet4:
			d.addEndpoint(nlsock.Addr(sockaddr[4:8]))
		case unix.SizeofSockaddrInet6:
			d.addEndpoint(nlsock.Addr(sockaddr[8:24]))
		}
	}
}

func native16(value []byte) uint16 {
	if len(value) < 2 {
		return 0
	}
	return binary.NativeEndian.Uint16(value)
}

// askProgram speaks WireGuard's cross-platform protocol. The reply holds the
// device's keys too, which are neither kept nor put in an error.
func askProgram(ctx context.Context, path string) (d Device, err error) {
	conn, err := (&net.Dialer{Timeout: controlTimeout}).DialContext(ctx, "unix", path)
	if err != nil {
		return d, err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(controlTimeout))
	if _, err := io.WriteString(conn, "get=1\n\n"); err != nil {
		return d, err
	}
	lines := bufio.NewScanner(conn)
	for lines.Scan() {
		switch key, value, _ := strings.Cut(lines.Text(), "="); key {
		case "listen_port":
			port, _ := strconv.ParseUint(value, 10, 16)
			d.Port = uint16(port)
		case "endpoint":
			endpoint, _ := netip.ParseAddrPort(value)
			d.addEndpoint(endpoint.Addr())
		case "errno":
			if value != "0" {
				return d, fmt.Errorf("%s answers with the error %.10q", path, value)
			}
			return d, nil
		}
	}
	return d, errors.Join(fmt.Errorf("%s gave no whole answer", path), lines.Err())
}
