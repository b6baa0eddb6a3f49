package firewall

import "slices"

// This file has the usual extensions of iptables, which iptables-nft hands to the kernel
// as the structs of linux/netfilter/xt_*.h.

// info is an extension's struct. What lies beyond its end reads as 0.
type info []byte

func (i info) at(offset, size int) []byte {
	return append(slices.Clone(i[min(offset, len(i)):min(offset+size, len(i))]), make([]byte, size)...)
}

func (i info) u8(offset int) uint32  { return uint32(i.at(offset, 1)[0]) }
func (i info) u16(offset int) uint32 { return uint32(native.Uint16(i.at(offset, 2))) }
func (i info) u32(offset int) uint32 { return native.Uint32(i.at(offset, 4)) }

// hasPort reads a pair of a first and a last port.
func (i info) hasPort(offset int, port uint16) bool {
	return i.u16(offset) <= uint32(port) && uint32(port) <= i.u16(offset+2)
}

func (r *ruleRun) extensionMatch(name string, revision uint32, i info) action {
	switch p := r.packet; {
	case name == "comment", name == "limit":
		return action{}
	case name == "state":
		return matchIf(i.u32(0)&p.state() != 0)
	case name == "conntrack" && revision >= 2:
		const flagsAt, invertedAt, statesAt, byState, stateAlias = 146, 148, 150, 1, 1 << 13
		if i.u16(flagsAt)&^stateAlias == byState {
			return matchIf((i.u16(statesAt)&p.state() != 0) != (i.u16(invertedAt)&byState != 0))
		}
	case name == "mark" && revision == 1:
		return matchIf((p.Mark&i.u32(4) == i.u32(0)) != (i.u8(8) != 0))
	case name == "connmark" && revision == 1:
		return matchIf((p.ConnectionMark&i.u32(4) == i.u32(0)) != (i.u8(8) != 0))
	case name == "addrtype" && revision == 1:
		matches := func(types uint32, ofDestination, inverted bool) bool {
			return types == 0 || (types&(1<<p.addressType(ofDestination)) != 0) != inverted
		}
		return matchIf(matches(i.u16(0), false, i.u32(4)&1 != 0) && matches(i.u16(2), true, i.u32(4)&2 != 0))
	case name == "udp":
		return matchIf(p.UDP && i.hasPorts(p, i.u8(8)))
	case name == "tcp" && i.u8(8) == 0: // it asks for no TCP option
		inverted := i.u8(11)
		return matchIf(!p.UDP && i.hasPorts(p, inverted) && (uint32(p.tcpFlags())&i.u8(9) == i.u8(10)) != (inverted&4 != 0))
	case name == "multiport" && revision == 1:
		const bySource, byDestination, invertedAt = 0, 1, 47
		found := i.u8(0) != byDestination && i.listsPort(p.Source.Port()) || i.u8(0) != bySource && i.listsPort(p.Destination.Port())
		return matchIf(found != (i.u8(invertedAt) != 0))
	}
	return r.guess()
}

// hasPorts reads the two ranges with which the structs for TCP and UDP begin.
func (i info) hasPorts(p *Packet, inverted uint32) bool {
	return i.hasPort(0, p.Source.Port()) != (inverted&1 != 0) && i.hasPort(4, p.Destination.Port()) != (inverted&2 != 0)
}

// listsPort reads the struct of "multiport", in which a flag makes a port the first of a range.
func (i info) listsPort(port uint16) bool {
	const portsAt, flagsAt = 2, 32
	for n := range int(i.u8(1)) {
		if at := portsAt + 2*n; i.u16(at) == uint32(port) || i.u8(flagsAt+n) != 0 && i.hasPort(at, port) {
			return true
		}
	}
	return false
}

func (r *ruleRun) extensionTarget(name string, revision uint32, i info) action {
	p := r.packet
	switch name {
	case "LOG", "NFLOG", "TRACE", "TCPMSS", "DSCP", "TOS", "TTL", "HL", "CT", "CHECKSUM", "CLASSIFY", "FLOWOFFLOAD", "SET":
		return action{}
	case "REJECT":
		return deciding(Drop)
	case "MASQUERADE", "SNAT":
		return deciding(Accept)
	case "DNAT", "REDIRECT", "TPROXY":
		return deciding(Divert)
	case "MARK":
		return r.setMark(&p.Mark, p.GuardedBits, native32(p.Mark&^i.u32(4)^i.u32(0)))
	case "CONNMARK":
		const set, save = 0, 1
		value, connectionBits, packetBits, mode := i.u32(0), i.u32(4), i.u32(8), i.u8(12)
		if revision == 2 {
			mode = i.u8(14)
		}
		switch {
		case revision == 2 && i.u8(13) != 0: // it shifts the mark
			return r.setMark(&p.ConnectionMark, p.GuardedConnectionBits, nil)
		case mode == set:
			return r.setMark(&p.ConnectionMark, p.GuardedConnectionBits, native32(p.ConnectionMark&^connectionBits^value))
		case mode == save:
			return r.setMark(&p.ConnectionMark, p.GuardedConnectionBits, native32(p.ConnectionMark&^connectionBits^p.Mark&packetBits))
		}
		return r.setMark(&p.Mark, p.GuardedBits, native32(p.Mark&^packetBits^p.ConnectionMark&connectionBits))
	}
	return r.anyVerdict()
}
