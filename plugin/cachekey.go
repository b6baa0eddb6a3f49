package portalset

import (
	"context"
	"slices"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/query/resolve"
)

// When a name gets another resolver, its cached answers must no longer be used,
// but the cache plugin cannot be told to drop any. Its key holds the question's
// class, though. So while a query is inside the cache, its class says who is asked.
// These classes are unassigned, and no other plugin and no packet ever has them.
const firstKeyClass = 1 << 15

func keyClass(key resolve.Key) uint16 { return firstKeyClass + uint16(key) }

func isKeyClass(class uint16) bool { return class >= firstKeyClass }

// withClass returns m with another class in its question, and in its answers,
// which the cache checks against the question. It does not change m, which may be nil.
func withClass(m *dns.Msg, from, to uint16) *dns.Msg {
	if m == nil {
		return nil
	}
	changed := *m
	changed.Question, changed.Answer = slices.Clone(m.Question), slices.Clone(m.Answer)
	for i := range changed.Question {
		changed.Question[i].Qclass = to
	}
	for i, record := range changed.Answer {
		if record.Header().Class == from {
			changed.Answer[i] = dns.Copy(record)
			changed.Answer[i].Header().Class = to
		}
	}
	return &changed
}

// keyRemover stands right behind the cache, and gives a query its class back.
type keyRemover struct{ stage }

// ServeDNS implements [plugin.Handler].
func (k *keyRemover) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	p := passageOf(ctx)
	if p == nil || !p.keyed {
		return k.next.ServeDNS(ctx, w, r)
	}
	return k.next.ServeDNS(ctx, &keyWriter{w, p.route}, withClass(r, keyClass(p.route.Key), dns.ClassINET))
}

// keyWriter hands a reply to the cache in the class that the cache has asked for.
type keyWriter struct {
	dns.ResponseWriter
	route resolve.Route
}

func (w *keyWriter) WriteMsg(reply *dns.Msg) error {
	if reply != nil && w.route.IsFallback() {
		reply = resolve.ShortLived(reply)
	}
	return w.ResponseWriter.WriteMsg(withClass(reply, dns.ClassINET, keyClass(w.route.Key)))
}
