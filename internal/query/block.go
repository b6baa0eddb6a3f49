package query

import (
	"net"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/policy"
)

// withoutBlocked returns reply less its blocked addresses and hints. It never
// changes reply, and does not allocate unless there are some. End is the name at the
// end of the CNAME chain.
func withoutBlocked(reply *dns.Msg, blocked *policy.Blocked, q *Query, end string) *dns.Msg {
	f := blockFilter{blocked}
	if !slices.ContainsFunc(reply.Answer, f.touches) && !slices.ContainsFunc(reply.Extra, f.touches) {
		return reply
	}
	filtered := reply.Copy()
	filtered.AuthenticatedData = false
	filtered.Answer, filtered.Extra = f.filterSection(filtered.Answer), f.filterSection(filtered.Extra)
	finishIfEmptied(filtered, reply, q.Name, end)
	return filtered
}

type blockFilter struct{ blocked *policy.Blocked }

func (f blockFilter) blocks(ip net.IP) bool {
	addr, ok := netip.AddrFromSlice(ip)
	return ok && f.blocked.Contains(addr)
}

func (f blockFilter) touches(record dns.RR) bool {
	switch record := record.(type) {
	case *dns.A:
		return f.blocks(record.A)
	case *dns.AAAA:
		return f.blocks(record.AAAA)
	}
	if s := asSVCB(record); s != nil {
		for _, parameter := range s.Value {
			if hints := hintsOf(parameter); hints != nil && slices.ContainsFunc(*hints, f.blocks) {
				return true
			}
		}
	}
	return false
}

func hintsOf(parameter dns.SVCBKeyValue) *[]net.IP {
	switch hints := parameter.(type) {
	case *dns.SVCBIPv4Hint:
		return &hints.Hint
	case *dns.SVCBIPv6Hint:
		return &hints.Hint
	}
	return nil
}

// filterSection edits records in place, and drops the signatures that this breaks.
func (f blockFilter) filterSection(records []dns.RR) []dns.RR {
	var edited []*dns.RR_Header
	kept := records[:0]
	for _, record := range records {
		if f.touches(record) {
			edited = append(edited, record.Header())
			s := asSVCB(record)
			if s == nil {
				continue
			}
			f.filterHints(s)
		}
		kept = append(kept, record)
	}
	return slices.DeleteFunc(kept, func(record dns.RR) bool {
		signature, ok := record.(*dns.RRSIG)
		return ok && slices.ContainsFunc(edited, func(h *dns.RR_Header) bool {
			return h.Rrtype == signature.TypeCovered && sameName(h.Name, signature.Hdr.Name)
		})
	})
}

// filterHints also takes an emptied hint out of "mandatory": a client rejects a
// record that has an empty list, or lacks a mandatory key.
func (f blockFilter) filterHints(s *dns.SVCB) {
	var emptied []dns.SVCBKey
	for _, parameter := range s.Value {
		if hints := hintsOf(parameter); hints != nil {
			*hints = slices.DeleteFunc(*hints, f.blocks)
			if len(*hints) == 0 {
				emptied = append(emptied, parameter.Key())
			}
		}
	}
	isEmptied := func(key dns.SVCBKey) bool { return slices.Contains(emptied, key) }
	s.Value = slices.DeleteFunc(s.Value, func(parameter dns.SVCBKeyValue) bool {
		if mandatory, ok := parameter.(*dns.SVCBMandatory); ok {
			mandatory.Code = slices.DeleteFunc(mandatory.Code, isEmptied)
			return len(mandatory.Code) == 0
		}
		return isEmptied(parameter.Key())
	})
}
