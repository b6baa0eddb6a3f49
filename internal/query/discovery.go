package query

import (
	"strings"

	"github.com/miekg/dns"
)

// resolverZone is where a client asks whether its resolver offers encryption
// (RFC 9462). A public upstream would answer with its own, and the client would
// then pass this server by.
const resolverZone = "resolver.arpa."

// canaries are the names by which Firefox and Apple's Private Relay ask whether
// they may go round the network's resolver. NXDOMAIN means no.
var canaries = [...]string{"use-application-dns.net.", "mask.icloud.com.", "mask-h2.icloud.com."}

// DiscoveryReply answers a request by which a client looks for a way round this
// server. It returns nil for any other request.
func DiscoveryReply(request *dns.Msg, dohCanaries bool) *dns.Msg {
	name := request.Question[0].Name
	if isWithin(name, resolverZone) {
		return EmptyReply(request, dns.RcodeSuccess, resolverZone)
	}
	if dohCanaries {
		for _, canary := range canaries {
			if isWithin(name, canary) {
				_, parent, _ := strings.Cut(canary, ".") // a zone's own name always exists
				return EmptyReply(request, dns.RcodeNameError, parent)
			}
		}
	}
	return nil
}

// isWithin compares the ends first, since [dns.IsSubDomain] allocates.
func isWithin(name, zone string) bool {
	return len(name) >= len(zone) && sameName(name[len(name)-len(zone):], zone) && dns.IsSubDomain(zone, name)
}
