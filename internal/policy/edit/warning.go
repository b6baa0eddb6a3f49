package edit

import (
	"fmt"
	"strings"

	"golang.org/x/net/publicsuffix"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
)

// No one owner has a prefix that is shorter than these.
const widestOwnedIPv4, widestOwnedIPv6 = 8, 16

// Warning returns a sentence if adding the subject takes far more than one service, and
// otherwise nothing. The subject must be canonical.
func (s Subject) Warning() string {
	switch s.Kind {
	case Portal:
		if rule, found := OwnDomain(s.Target); found {
			return suffixWarning(rule)
		}
	case Domain:
		if rule, err := domain.Parse(s.Value); err == nil {
			return suffixWarning(rule)
		}
	case Zone, Entry:
		p, err := cidr.Parse(s.Value)
		if err == nil && !p.Addr().IsPrivate() && (p.Bits() < widestOwnedIPv4 || p.Addr().Is6() && p.Bits() < widestOwnedIPv6) {
			return fmt.Sprintf("%s is all or much of the Internet, so this takes the addresses of countless unrelated sites.", p)
		}
	}
	return ""
}

func suffixWarning(rule domain.Rule) string {
	// A lone label that no registry has, such as "lan", counts as a suffix only by default.
	suffix, isRegistry := publicsuffix.PublicSuffix(rule.Name)
	if rule.Full || suffix != rule.Name || !isRegistry && !strings.Contains(suffix, ".") {
		return ""
	}
	return fmt.Sprintf("%s is a public suffix, so this takes every site under it, whoever owns it.", rule.Name)
}
