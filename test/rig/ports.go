package rig

import (
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"syscall"
	"testing"
)

// These ports lie below the range that kernels give to outgoing connections,
// so no client takes one between our check and the server's bind.
const (
	firstPort     = 12000
	portsPerBlock = 100
	blockCount    = 200
)

// ports is what this process has reserved. A test process reserves a block of
// ports by listening on the first of them until it exits. So two processes
// never get the same port, even while a server is stopped.
var ports struct {
	sync.Mutex
	reservations []net.Listener
	next, end    int // the unused part of the latest block
}

// FreeAddr returns a "127.0.0.1:PORT" that is free for both UDP and TCP, and
// that no other running test has been given.
func FreeAddr(t testing.TB) string {
	t.Helper()
	ports.Lock()
	defer ports.Unlock()
	for range 10 * blockCount {
		if ports.next == ports.end {
			tryReserveBlock()
			continue
		}
		port := ports.next
		ports.next++
		if canBind(syscall.SOCK_STREAM, port) && canBind(syscall.SOCK_DGRAM, port) {
			return loopback(port)
		}
	}
	t.Fatal("no free port on loopback")
	return ""
}

// Port returns the port of a "HOST:PORT".
func Port(addr string) string {
	_, port, _ := net.SplitHostPort(addr)
	return port
}

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

func tryReserveBlock() {
	first := firstPort + portsPerBlock*rand.IntN(blockCount)
	if listener, err := net.Listen("tcp", loopback(first)); err == nil {
		ports.reservations = append(ports.reservations, listener)
		ports.next, ports.end = first+1, first+portsPerBlock
	}
}

func canBind(socketType, port int) bool {
	// A child that was forked now would hold a copy of the socket until its
	// exec, which would keep the port busy after we have closed it.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	socket, err := syscall.Socket(syscall.AF_INET, socketType, 0)
	if err != nil {
		return false
	}
	defer func() { _ = syscall.Close(socket) }()
	return syscall.Bind(socket, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: port}) == nil
}
