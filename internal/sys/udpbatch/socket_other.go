//go:build !linux

package udpbatch

import (
	"errors"
	"net"
)

var errNotLinux = errors.New("it works on Linux only")

// Socket cannot be made on this system.
type Socket struct{}

// Batch cannot be made on this system.
type Batch struct{}

// Adopt closes conn and fails.
func Adopt(conn *net.UDPConn) (*Socket, error) { return nil, errors.Join(errNotLinux, conn.Close()) }

func (*Socket) Attract(int) error        { return errNotLinux }
func (*Socket) IsShared() bool           { return false }
func (*Socket) Leave()                   {}
func (*Socket) Await() error             { return errNotLinux }
func (*Socket) Interrupt()               {}
func (*Socket) Close()                   {}
func (*Socket) NewBatch(int, int) *Batch { return nil }

func (*Batch) Receive(bool) ([]Packet, error) { return nil, errNotLinux }
func (*Batch) Send([]Packet)                  {}
