package engine

import (
	"net/netip"
	"time"
)

// MappedTTL is the longest TTL of a mapped answer, in seconds.
const MappedTTL = 60

// OwnerSeparator stands between the portals of a mapping's owner. The owner is the name
// of the portal whose lifetime it shares, and then those of any others whose rules must
// cover it too.
const OwnerSeparator = "\x00"

// Mapper gives out the pool addresses of the option "map".
type Mapper interface {
	// Known returns the pool address that may be given out for real at once, or the
	// zero Addr. It does not allocate.
	Known(owner string, real netip.Addr) netip.Addr
	// Map settles each address of the request. If that takes time, it returns a
	// Delivery, and the request must be left alone until its Wait has returned.
	Map(*MapRequest) Delivery
}

// MapRequest is the addresses of one answer.
type MapRequest struct {
	Owner     string
	Addresses []Translation
	Hold      time.Duration
	Signed    bool // the answer may not be changed, so all its addresses get the fallback
	Recorded  bool // Signed is set only because the client has the answer already
	KnownOnly bool // the client teaches nothing, so it gets only the mappings that exist
}

// Translation is one address of an answer.
type Translation struct {
	Real netip.Addr
	// Pool is the result. It stays zero if the client is to get the real address.
	Pool netip.Addr
	TTL  time.Duration
	// Embedded is true if the answer has Real inside an IPv6 address, as DNS64 writes it.
	Embedded bool
}

// Mapper returns that of the engine, which may be nil.
func (g *Generation) Mapper() Mapper { return g.engine.Mapper }

// And returns a hold that also waits for d.
func (h Hold) And(d Delivery) Hold {
	if h.delivery != nil {
		d = deliveries{h.delivery, d}
	}
	h.delivery = d
	return h
}

// deliveries began together, so waiting for them in turn takes one "hold" at most.
type deliveries []Delivery

// Wait implements [Delivery].
func (all deliveries) Wait() {
	for _, d := range all {
		d.Wait()
	}
}

// Shorten implements [Shortener].
func (all deliveries) Shorten(by time.Duration) {
	for _, d := range all {
		if d, is := d.(Shortener); is {
			d.Shorten(by)
		}
	}
}
