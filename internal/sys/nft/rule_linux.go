package nft

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// Rule is a rule of an inet table, or a part of one. The functions of this file
// return the parts, and [Join] puts them together.
type Rule []step

// step is one of the kernel's expressions, or a look-up in a set of the rule's own.
type step struct {
	expression expr.Any
	encoded    []byte // an expression that the library cannot write
	literal    *literal
}

// Join returns the parts as one rule.
func Join(parts ...Rule) Rule { return slices.Concat(parts...) }

func steps(expressions ...expr.Any) (r Rule) {
	for _, e := range expressions {
		r = append(r, step{expression: e})
	}
	return r
}

// Every part loads its value into the first register. Only NAT needs a second.
const register, portRegister = unix.NFT_REG_1, unix.NFT_REG_2

// Marks and the kernel's flags are in the machine's byte order; packets are not.
func native32(n uint32) []byte  { return binary.NativeEndian.AppendUint32(nil, n) }
func network16(n uint16) []byte { return binary.BigEndian.AppendUint16(nil, n) }

func meta(key expr.MetaKey) expr.Any { return &expr.Meta{Key: key, Register: register} }
func ct(key expr.CtKey) expr.Any     { return &expr.Ct{Key: key, Register: register} }

func payload(base expr.PayloadBase, offset, size uint32) expr.Any {
	return &expr.Payload{DestRegister: register, Base: base, Offset: offset, Len: size}
}

func compare(op expr.CmpOp, value ...byte) expr.Any {
	return &expr.Cmp{Op: op, Register: register, Data: value}
}

func equals(value ...byte) expr.Any { return compare(expr.CmpOpEq, value...) }

func andXor(mask, xor []byte) expr.Any {
	return &expr.Bitwise{SourceRegister: register, DestRegister: register, Len: uint32(len(mask)), Mask: mask, Xor: xor}
}

func and(mask ...byte) expr.Any { return andXor(mask, make([]byte, len(mask))) }

func familyNumber(ipv6 bool) byte {
	if ipv6 {
		return unix.NFPROTO_IPV6
	}
	return unix.NFPROTO_IPV4
}

// Family matches the packets of one address family.
func Family(ipv6 bool) Rule { return steps(meta(expr.MetaKeyNFPROTO), equals(familyNumber(ipv6))) }

// End is the source or the destination of a packet.
type End uint32

// The ends, in the order in which headers have them.
const (
	Source End = iota
	Destination
)

func (e End) address(ipv6 bool) Rule {
	if ipv6 {
		return Join(Family(true), steps(payload(expr.PayloadBaseNetworkHeader, 8+16*uint32(e), 16)))
	}
	return Join(Family(false), steps(payload(expr.PayloadBaseNetworkHeader, 12+4*uint32(e), 4)))
}

// InSet matches an address in a named set.
func (e End) InSet(name string, ipv6 bool) Rule {
	return Join(e.address(ipv6), steps(&expr.Lookup{SourceRegister: register, SetName: name}))
}

// In matches an address in one of the prefixes. There must be at least one, and
// they must be of one family, sorted, and disjoint.
func (e End) In(prefixes []netip.Prefix) Rule {
	return append(e.address(prefixes[0].Addr().Is6()), step{literal: &literal{prefixes: prefixes}})
}

// IsOwn matches an address of this machine.
func (e End) IsOwn() Rule {
	return steps(&expr.Fib{Register: register, ResultADDRTYPE: true, FlagSADDR: e == Source, FlagDADDR: e == Destination}, equals(native32(unix.RTN_LOCAL)...))
}

func (e End) port(op expr.CmpOp, port uint16) Rule {
	return steps(payload(expr.PayloadBaseTransportHeader, 2*uint32(e), 2), compare(op, network16(port)...))
}

// Port matches one port. Like the other matches of ports, it must follow TCP or UDP.
func (e End) Port(port uint16) Rule { return e.port(expr.CmpOpEq, port) }

// PortBelow matches the ports below limit.
func (e End) PortBelow(limit uint16) Rule { return e.port(expr.CmpOpLt, limit) }

// PortFrom matches the ports from first on.
func (e End) PortFrom(first uint16) Rule { return e.port(expr.CmpOpGte, first) }

// TCP matches that protocol.
func TCP() Rule { return steps(meta(expr.MetaKeyL4PROTO), equals(unix.IPPROTO_TCP)) }

// UDP matches that protocol.
func UDP() Rule { return steps(meta(expr.MetaKeyL4PROTO), equals(unix.IPPROTO_UDP)) }

// SYN matches the TCP packets that have this flag, or those that lack it.
func SYN(set bool) Rule {
	const flagsAt, syn = 13, 2
	op := expr.CmpOpEq
	if set {
		op = expr.CmpOpNeq
	}
	return Join(TCP(), steps(payload(expr.PayloadBaseTransportHeader, flagsAt, 1), and(syn), compare(op, 0)))
}

// FromMAC matches a packet that came from one of these Ethernet addresses.
func FromMAC(addrs [][6]byte) Rule {
	isEthernet := equals(binary.NativeEndian.AppendUint16(nil, unix.ARPHRD_ETHER)...)
	return append(steps(meta(expr.MetaKeyIIFTYPE), isEthernet, payload(expr.PayloadBaseLLHeader, 6, 6)), step{literal: &literal{macs: addrs}})
}

func device(key expr.MetaKey, name string) Rule {
	padded := make([]byte, unix.IFNAMSIZ)
	copy(padded, name)
	return steps(meta(key), equals(padded...))
}

// FromDevice matches a packet that came in by a device.
func FromDevice(name string) Rule { return device(expr.MetaKeyIIFNAME, name) }

// ToDevice matches a packet that leaves by a device.
func ToDevice(name string) Rule { return device(expr.MetaKeyOIFNAME, name) }

func hasBit(key expr.CtKey, bit uint32) Rule {
	return steps(ct(key), and(native32(bit)...), compare(expr.CmpOpNeq, native32(0)...))
}

// New matches the packets of a connection that has had no reply yet.
func New() Rule { return hasBit(expr.CtKeySTATE, expr.CtStateBitNEW) }

// Invalid matches a packet that fits no connection, and cannot start one.
func Invalid() Rule { return hasBit(expr.CtKeySTATE, expr.CtStateBitINVALID) }

// Untracked matches a packet that is exempt from connection tracking.
func Untracked() Rule { return hasBit(expr.CtKeySTATE, expr.CtStateBitUNTRACKED) }

// Confirmed matches a connection of which an earlier packet has got through.
func Confirmed() Rule { return hasBit(expr.CtKeySTATUS, 1<<3) }

// Reply matches a packet that goes to the side that began the connection.
func Reply() Rule { return steps(ct(expr.CtKeyDIRECTION), equals(1)) }

// Mark is some bits of a packet's mark or, with Connection, of its connection's.
type Mark struct {
	Connection bool
	Mask       uint32
}

func (m Mark) load() expr.Any {
	if m.Connection {
		return ct(expr.CtKeyMARK)
	}
	return meta(expr.MetaKeyMARK)
}

// Is matches if the bits have that value.
func (m Mark) Is(value uint32) Rule {
	return steps(m.load(), and(native32(m.Mask)...), equals(native32(value)...))
}

// Set gives the bits a value, and leaves the others.
func (m Mark) Set(value uint32) Rule {
	var store expr.Any = &expr.Meta{Key: expr.MetaKeyMARK, SourceRegister: true, Register: register}
	if m.Connection {
		store = &expr.Ct{Key: expr.CtKeyMARK, SourceRegister: true, Register: register}
	}
	return steps(m.load(), andXor(native32(^m.Mask), native32(value)), store)
}

// Branch is the chain to go to for one value of a mark.
type Branch struct {
	Value uint32
	Chain string
}

// Switch goes to the chain for the bits' value, if there is one, in one look-up.
func (m Mark) Switch(branches []Branch) Rule {
	return append(steps(m.load(), and(native32(m.Mask)...)), step{literal: &literal{branches: branches}})
}

// Count adds the packet to a named counter.
func Count(counter string) Rule { return steps(&expr.Objref{Type: objectCounter, Name: counter}) }

// LowerMSS makes a SYN packet offer segments of this size at most.
func LowerMSS(size uint16) Rule {
	const maxSegmentOption = 2
	return steps(&expr.Immediate{Register: register, Data: network16(size)},
		&expr.Exthdr{SourceRegister: register, Op: expr.ExthdrOpTcpopt, Type: maxSegmentOption, Offset: 2, Len: 2})
}

// Accept ends our table's work on the packet at this hook.
func Accept() Rule { return steps(&expr.Verdict{Kind: expr.VerdictAccept}) }

// Drop discards the packet.
func Drop() Rule { return steps(&expr.Verdict{Kind: expr.VerdictDrop}) }

// Return goes on after the last Jump.
func Return() Rule { return steps(&expr.Verdict{Kind: expr.VerdictReturn}) }

// Jump runs a chain, and comes back if that gives no verdict.
func Jump(chain string) Rule { return steps(&expr.Verdict{Kind: expr.VerdictJump, Chain: chain}) }

// Goto goes on in another chain.
func Goto(chain string) Rule { return steps(&expr.Verdict{Kind: expr.VerdictGoto, Chain: chain}) }

// Reset answers a TCP packet with a reset, and discards it.
func Reset() Rule { return steps(&expr.Reject{Type: unix.NFT_REJECT_TCP_RST}) }

// Prohibit answers the packet with an ICMP error, and discards it.
func Prohibit() Rule {
	return steps(&expr.Reject{Type: unix.NFT_REJECT_ICMPX_UNREACH, Code: unix.NFT_REJECT_ICMPX_ADMIN_PROHIBITED})
}

// Masquerade gives the connection the address of the device by which it leaves.
func Masquerade() Rule { return steps(&expr.Masq{}) }

// SourceNAT gives the connection another source. It must follow a match of the family.
func SourceNAT(to netip.Addr) Rule {
	return steps(&expr.Immediate{Register: register, Data: to.AsSlice()},
		&expr.NAT{Type: expr.NATTypeSourceNAT, Family: uint32(familyNumber(to.Is6())), RegAddrMin: register})
}

// DestinationNAT gives the connection another destination. It must follow a match
// of the family, and TCP or UDP.
func DestinationNAT(to netip.AddrPort) Rule {
	return steps(&expr.Immediate{Register: register, Data: to.Addr().AsSlice()}, &expr.Immediate{Register: portRegister, Data: network16(to.Port())},
		&expr.NAT{Type: expr.NATTypeDestNAT, Family: uint32(familyNumber(to.Addr().Is6())), RegAddrMin: register, RegProtoMin: portRegister, Specified: true})
}

// Redirect sends the connection to a port of this machine. It must follow TCP or UDP.
func Redirect(port uint16) Rule {
	return steps(&expr.Immediate{Register: register, Data: network16(port)},
		&expr.Redir{RegisterProtoMin: register, Flags: unix.NF_NAT_RANGE_PROTO_SPECIFIED})
}
