package dnsport

import (
	"bufio"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"os/user"
	"path/filepath"
	"strings"
)

// findHolder reads Linux's /proc, and finds nothing on other systems.
func findHolder(host string) (h holder) {
	wanted, _ := netip.ParseAddr(host)
	for _, table := range []string{"tcp", "tcp6", "udp", "udp6"} {
		uid, inode, found := findSocket("/proc/net/"+table, wanted.WithZone(""))
		if !found {
			continue
		}
		h.user = uid
		if account, err := user.LookupId(uid); err == nil {
			h.user = account.Username
		}
		h.program, h.pid = findProcess(inode)
		break
	}
	return h
}

// findSocket looks for one that waits for queries at wanted, or at any address if that is not valid.
func findSocket(table string, wanted netip.Addr) (uid, inode string, found bool) {
	const localColumn, remoteColumn, uidColumn, inodeColumn = 1, 2, 7, 9
	file, err := os.Open(table)
	if err != nil {
		return "", "", false
	}
	defer file.Close()
	for lines := bufio.NewScanner(file); lines.Scan(); {
		columns := strings.Fields(lines.Text())
		if len(columns) <= inodeColumn || !strings.HasSuffix(columns[remoteColumn], ":0000") {
			continue
		}
		digits, onPort := strings.CutSuffix(columns[localColumn], fmt.Sprintf(":%04X", Port))
		if !onPort {
			continue
		}
		if addr := parseAddress(digits); addr == wanted || addr.IsUnspecified() || !wanted.IsValid() || wanted.IsUnspecified() {
			return columns[uidColumn], columns[inodeColumn], true
		}
	}
	return "", "", false
}

// parseAddress reads an address that the kernel has printed as 32-bit numbers in its own byte order.
func parseAddress(digits string) netip.Addr {
	raw, _ := hex.DecodeString(digits)
	for word := raw; len(word) >= 4; word = word[4:] {
		binary.NativeEndian.PutUint32(word, binary.BigEndian.Uint32(word))
	}
	addr, _ := netip.AddrFromSlice(raw)
	return addr.Unmap()
}

func findProcess(inode string) (program, pid string) {
	descriptors, _ := filepath.Glob("/proc/[0-9]*/fd/*")
	for _, descriptor := range descriptors {
		if target, _ := os.Readlink(descriptor); target == "socket:["+inode+"]" {
			folder := filepath.Dir(filepath.Dir(descriptor))
			name, _ := os.ReadFile(filepath.Join(folder, "comm"))
			return strings.TrimSpace(string(name)), filepath.Base(folder)
		}
	}
	return "", ""
}
