package query

import (
	"slices"

	"github.com/miekg/dns"
)

// emptyTTL is how many seconds a client may keep an empty answer of ours. It is
// short, so that a changed option or set soon reaches every client.
const emptyTTL = 60

// EmptyReply returns an answer of our own that has no record. The rcode is NOERROR or
// NXDOMAIN. The zone is the question's name or one above it, and for NXDOMAIN it must
// be above, since a zone's own name always exists.
func EmptyReply(request *dns.Msg, rcode int, zone string) *dns.Msg {
	reply := new(dns.Msg).SetRcode(request, rcode)
	reply.RecursionAvailable = true
	reply.Ns = []dns.RR{shortSOA(zone)}
	return reply
}

// shortSOA returns the record without which no resolver caches an empty answer
// (RFC 2308). The mailbox is the one that RFC 6303 gives to locally served zones.
func shortSOA(zone string) *dns.SOA {
	return &dns.SOA{
		Hdr: dns.RR_Header{Name: zone, Rrtype: dns.TypeSOA, Class: dns.ClassINET, Ttl: emptyTTL},
		Ns:  "portalset.invalid.", Mbox: "nobody.invalid.",
		Serial: 1, Refresh: 3600, Retry: 1200, Expire: 604800, Minttl: emptyTTL,
	}
}

// finishIfEmptied makes a proper empty answer of filtered, if a filter has taken all
// the data of original. Filtered must be our own copy, and end is the name at the end of
// the CNAME chain. The answer lives no longer than the records that were taken out.
func finishIfEmptied(filtered, original *dns.Msg, asked, end string) {
	if len(filtered.Answer) == len(original.Answer) || slices.ContainsFunc(filtered.Answer, isData) {
		return
	}
	soa := shortSOA(asked)
	if len(filtered.Answer) > 0 && end != "" {
		soa.Hdr.Name = end
	}
	for _, record := range original.Answer {
		soa.Minttl = min(soa.Minttl, secondsOf(record))
	}
	soa.Hdr.Ttl = soa.Minttl
	// The NS records go, since a resolver would take them for a referral.
	filtered.Ns = []dns.RR{soa}
	filtered.Extra = slices.DeleteFunc(filtered.Extra, func(record dns.RR) bool {
		return record.Header().Rrtype != dns.TypeOPT && record.Header().Rrtype != dns.TypeTSIG
	})
}

func isData(record dns.RR) bool {
	kind := record.Header().Rrtype
	return kind != dns.TypeCNAME && kind != dns.TypeDNAME && kind != dns.TypeRRSIG
}
