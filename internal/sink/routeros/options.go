package routeros

import (
	"cmp"
	"fmt"
	"net/netip"
	"net/url"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
)

// Kind is the option "routeros". Its hold allows for a request to a small router.
var Kind = sink.Kind{
	Syntax: corefile.SinkSyntax{Usage: "LIST URL", Min: 2, Max: 2, Block: true, DefaultHold: 500 * time.Millisecond, Read: readOptions},
	New:    newTarget,
}

type options struct {
	url            *url.URL // with no user or password
	user, password string
	addressList    string
}

func readOptions(l corefile.SinkLine, s *corefile.Sink) error {
	if err := corefile.CheckURL(l.Args[1]); err != nil {
		return l.Errorf("%w", err)
	}
	u, _ := url.Parse(l.Args[1]) // CheckURL has parsed it
	o := options{url: u, user: cmp.Or(u.User.Username(), "admin"), addressList: s.List.Text}
	o.password, _ = u.User.Password()
	u.User = nil
	err := l.ReadBlock(map[string]corefile.Option{
		"user":         corefile.TextOption("NAME", &o.user),
		"password":     corefile.TextOption("SECRET", &o.password),
		"address_list": corefile.TextOption("NAME", &o.addressList),
	})
	s.Options, s.Owns = o, []string{fmt.Sprintf("the address list %q of %s", o.addressList, u.Host)}
	if addr, notAddr := netip.ParseAddr(u.Hostname()); notAddr == nil {
		s.Neighbours = []corefile.Neighbour{{Addr: addr}}
	}
	return err
}
