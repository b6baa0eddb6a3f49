package firewall

import (
	"bytes"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// registerBytes is the size of the kernel's data registers.
const registerBytes = 64

// ruleRun is one packet in one rule.
type ruleRun struct {
	*walk
	place Place
	// guessed is true once the rule has a condition that may be false. Unsure is also
	// true if the packet may not have come to this rule.
	guessed, unsure bool

	registers [registerBytes]byte
	known     [registerBytes]bool
}

// offsetOf returns where a register starts. The first four are 16 bytes long, and the
// others are 4-byte parts of the same space.
func offsetOf(register uint32) int {
	offset := (int(register) - unix.NFT_REG32_00) * 4
	if register <= unix.NFT_REG_4 {
		offset = (int(register) - unix.NFT_REG_1) * 16
	}
	return min(max(offset, 0), registerBytes)
}

// store takes nil for a value that is not known.
func (r *ruleRun) store(register uint32, value []byte) action {
	at, size := offsetOf(register), (len(value)+3)&^3
	if value == nil {
		size = 16
	}
	end := min(at+size, registerBytes)
	clear(r.registers[at:end])
	copy(r.registers[at:end], value)
	for i := at; i < end; i++ {
		r.known[i] = value != nil
	}
	return action{}
}

// load returns nil for a value that is not known.
func (r *ruleRun) load(register uint32, size int) []byte {
	at := offsetOf(register)
	if size == 0 || at+size > registerBytes || slices.Contains(r.known[at:at+size], false) {
		return nil
	}
	return slices.Clone(r.registers[at : at+size])
}

// guess goes on as if a condition that cannot be worked out were true.
func (r *ruleRun) guess() action {
	r.guessed, r.unsure = true, true
	return action{}
}

func (r *ruleRun) expressions(list []byte) action {
	for _, expression := range nlsock.Attributes(list) {
		if act := r.expression(expression); act.kind != goOn {
			return act
		}
	}
	return action{}
}

func (r *ruleRun) expression(expression []byte) action {
	data := nlsock.Find(expression, unix.NFTA_EXPR_DATA)
	switch text(expression, unix.NFTA_EXPR_NAME) {
	case "counter", "log", "objref", "flow_offload", "notrack", "last", "dup":
		return action{}
	case "meta":
		return r.meta(data)
	case "ct":
		return r.connection(data)
	case "payload":
		return r.payload(data)
	case "fib":
		return r.fib(data)
	case "immediate":
		return r.result(number(data, unix.NFTA_IMMEDIATE_DREG), nlsock.Find(data, unix.NFTA_IMMEDIATE_DATA))
	case "bitwise":
		return r.bitwise(data)
	case "cmp":
		return r.compare(data)
	case "range":
		return r.inRange(data)
	case "lookup":
		return r.lookup(data)
	case "limit": // one packet is within every rate
		return matchIf(number(data, unix.NFTA_LIMIT_FLAGS)&unix.NFT_LIMIT_F_INV == 0)
	case "connlimit":
		const attrFlags, over = 2, 1
		return matchIf(number(data, attrFlags)&over == 0)
	case "dynset": // it adds to a set, and may hold a limit
		if inner := nlsock.Find(data, unix.NFTA_DYNSET_EXPR); inner != nil {
			return r.expression(inner)
		}
		return action{}
	case "reject":
		return deciding(Drop)
	case "masq":
		return deciding(Accept)
	case "redir", "tproxy":
		return deciding(Divert)
	case "nat":
		if number(data, unix.NFTA_NAT_TYPE) == unix.NFT_NAT_DNAT {
			return deciding(Divert)
		}
		return deciding(Accept)
	case "queue", "synproxy":
		return r.anyVerdict()
	case "match":
		return r.extensionMatch(text(data, unix.NFTA_MATCH_NAME), number(data, unix.NFTA_MATCH_REV), nlsock.Find(data, unix.NFTA_MATCH_INFO))
	case "target":
		return r.extensionTarget(text(data, unix.NFTA_TARGET_NAME), number(data, unix.NFTA_TARGET_REV), nlsock.Find(data, unix.NFTA_TARGET_INFO))
	}
	clear(r.known[:]) // it may have written to any register
	return r.guess()
}

// result puts a constant or a map's value in a register, or acts on a verdict.
func (r *ruleRun) result(register uint32, data []byte) action {
	if register == unix.NFT_REG_VERDICT {
		return r.verdictOf(data)
	}
	return r.store(register, nlsock.Find(data, unix.NFTA_DATA_VALUE))
}

func (r *ruleRun) meta(data []byte) action {
	key, p := number(data, unix.NFTA_META_KEY), r.packet
	switch source := number(data, unix.NFTA_META_SREG); {
	case source != 0 && key == unix.NFT_META_MARK:
		return r.setMark(&p.Mark, p.GuardedBits, r.load(source, 4))
	case source != 0:
		return action{}
	case (key == unix.NFT_META_SKUID || key == unix.NFT_META_SKGID) && !p.ToRouter:
		return matchIf(false) // a forwarded packet has no socket
	}
	return r.store(number(data, unix.NFTA_META_DREG), p.meta(key, r.hook))
}

func (r *ruleRun) connection(data []byte) action {
	key, p := number(data, unix.NFTA_CT_KEY), r.packet
	switch source := number(data, unix.NFTA_CT_SREG); {
	case source != 0 && key == unix.NFT_CT_MARK:
		return r.setMark(&p.ConnectionMark, p.GuardedConnectionBits, r.load(source, 4))
	case source != 0:
		return action{}
	}
	return r.store(number(data, unix.NFTA_CT_DREG), p.connection(key))
}

// setMark takes nil for a value that is not known.
func (r *ruleRun) setMark(mark *uint32, guarded uint32, value []byte) action {
	switch {
	case value == nil && guarded != 0:
		r.notePossible(Result{Verdict: Remark, Place: r.place})
	case value == nil:
	case (native.Uint32(value)^*mark)&guarded != 0:
		return deciding(Remark)
	case !r.unsure:
		*mark = native.Uint32(value)
	}
	return action{}
}

func (r *ruleRun) payload(data []byte) action {
	if number(data, unix.NFTA_PAYLOAD_SREG) != 0 {
		return action{}
	}
	header, start := r.packet.header(number(data, unix.NFTA_PAYLOAD_BASE)), uint64(number(data, unix.NFTA_PAYLOAD_OFFSET))
	var value []byte
	if end := start + uint64(number(data, unix.NFTA_PAYLOAD_LEN)); end <= uint64(len(header)) {
		value = header[start:end]
	}
	return r.store(number(data, unix.NFTA_PAYLOAD_DREG), value)
}

func (r *ruleRun) fib(data []byte) action {
	flags, register := number(data, unix.NFTA_FIB_FLAGS), number(data, unix.NFTA_FIB_DREG)
	switch result, ofDestination := number(data, unix.NFTA_FIB_RESULT), flags&unix.NFTA_FIB_F_DADDR != 0; {
	case result == unix.NFT_FIB_RESULT_ADDRTYPE:
		return r.store(register, native32(r.packet.addressType(ofDestination)))
	case result != unix.NFT_FIB_RESULT_OIF || ofDestination || r.packet.Reply:
		// A reply by a tunnel comes from an address to which the usual route leads elsewhere.
		return r.store(register, nil)
	case flags&unix.NFTA_FIB_F_PRESENT != 0:
		return r.store(register, []byte{1})
	}
	return r.store(register, native32(uint32(r.packet.In.Index)))
}

func (r *ruleRun) bitwise(data []byte) action {
	value := r.load(number(data, unix.NFTA_BITWISE_SREG), int(number(data, unix.NFTA_BITWISE_LEN)))
	mask, xor := nlsock.Find(data, unix.NFTA_BITWISE_MASK, unix.NFTA_DATA_VALUE), nlsock.Find(data, unix.NFTA_BITWISE_XOR, unix.NFTA_DATA_VALUE)
	if len(mask) != len(value) || len(xor) != len(value) { // it is a shift, or works on two registers
		value = nil
	}
	for i := range value {
		value[i] = value[i]&mask[i] ^ xor[i]
	}
	return r.store(number(data, unix.NFTA_BITWISE_DREG), value)
}

func (r *ruleRun) compare(data []byte) action {
	other := nlsock.Find(data, unix.NFTA_CMP_DATA, unix.NFTA_DATA_VALUE)
	value := r.load(number(data, unix.NFTA_CMP_SREG), len(other))
	if value == nil {
		return r.guess()
	}
	order := bytes.Compare(value, other)
	return matchIf(map[uint32]bool{
		unix.NFT_CMP_EQ: order == 0, unix.NFT_CMP_NEQ: order != 0, unix.NFT_CMP_LT: order < 0,
		unix.NFT_CMP_LTE: order <= 0, unix.NFT_CMP_GT: order > 0, unix.NFT_CMP_GTE: order >= 0,
	}[number(data, unix.NFTA_CMP_OP)])
}

func (r *ruleRun) inRange(data []byte) action {
	from, to := nlsock.Find(data, unix.NFTA_RANGE_FROM_DATA, unix.NFTA_DATA_VALUE), nlsock.Find(data, unix.NFTA_RANGE_TO_DATA, unix.NFTA_DATA_VALUE)
	value := r.load(number(data, unix.NFTA_RANGE_SREG), len(from))
	if value == nil {
		return r.guess()
	}
	inside := bytes.Compare(value, from) >= 0 && bytes.Compare(value, to) <= 0
	return matchIf(inside == (number(data, unix.NFTA_RANGE_OP) == unix.NFT_RANGE_EQ))
}

func (r *ruleRun) lookup(data []byte) action {
	source, isMap := number(data, unix.NFTA_LOOKUP_SREG), nlsock.Find(data, unix.NFTA_LOOKUP_DREG) != nil
	target := number(data, unix.NFTA_LOOKUP_DREG)
	found, value, length, err := r.rules.lookUp(r.ctx, r.place.Chain, text(data, unix.NFTA_LOOKUP_SET), r.registers[offsetOf(source):])
	switch isKnown := err == nil && r.load(source, length) != nil; {
	case !isKnown && isMap && target == unix.NFT_REG_VERDICT:
		return r.anyVerdict()
	case !isKnown && isMap:
		r.store(target, nil)
		return r.guess()
	case !isKnown:
		return r.guess()
	case found && isMap:
		return r.result(target, value)
	}
	return matchIf(found == (number(data, unix.NFTA_LOOKUP_FLAGS)&unix.NFT_LOOKUP_F_INV == 0))
}
