package dnsclient

import (
	"context"
	"errors"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	// askTimeout is less than the five seconds for which a client usually waits.
	askTimeout = 4 * time.Second
	// minAttempt is the least that one of many servers is given.
	minAttempt = time.Second
	// recheckEvery is how often a silent server is tried in the background.
	recheckEvery = time.Second
)

// Ask returns the first reply that says something about the name, from servers
// that can stand in for each other. They are asked in order, except that those
// which were silent last time come last. If all that reply fail or refuse, Ask
// returns such a reply. It takes four seconds at most.
func Ask(ctx context.Context, clients []*Client, query *dns.Msg) (*dns.Msg, error) {
	var room [8]*Client
	order := appendInOrder(room[:0], clients, query)
	if len(order) == 0 {
		return nil, errors.New("there is no resolver to ask")
	}
	if len(order) == 1 {
		order = append(order, order[0]) // a datagram may get lost
	}
	var refusal *dns.Msg
	var lastErr error
	end, share := time.Now().Add(askTimeout), max(askTimeout/time.Duration(len(order)), minAttempt)
	for _, c := range order {
		now := time.Now()
		reply, err := c.attempt(ctx, now.Add(min(share, end.Sub(now))), query)
		switch {
		case err != nil:
			lastErr = err
		case !isFailure(reply) || len(clients) == 1:
			return reply, nil
		default:
			refusal = reply
		}
		if ctx.Err() != nil || time.Until(end) < minAttempt/2 {
			break
		}
	}
	if refusal != nil {
		return refusal, nil
	}
	return nil, lastErr
}

// appendInOrder appends the clients, the silent ones last.
func appendInOrder(dst, clients []*Client, query *dns.Msg) []*Client {
	var silent []*Client
	for _, c := range clients {
		if c.silentSince.Load() == nil {
			dst = append(dst, c)
		} else {
			silent = append(silent, c)
		}
	}
	if len(dst) > 0 {
		for _, c := range silent {
			c.recheck(query)
		}
	}
	return append(dst, silent...)
}

// attempt is an exchange that notes whether the server was silent.
func (c *Client) attempt(ctx context.Context, deadline time.Time, query *dns.Msg) (*dns.Msg, error) {
	reply, err := c.exchangeBy(ctx, deadline, query)
	switch {
	case err != nil && ctx.Err() == nil:
		c.silentSince.Store(new(time.Now()))
	case err == nil && c.silentSince.Load() != nil:
		c.silentSince.Store(nil)
	}
	return reply, err
}

// recheck sends a silent server a copy of a query now and then, so that the
// server gets its place back and no client has to wait to find that out.
func (c *Client) recheck(query *dns.Msg) {
	since := c.silentSince.Load()
	if since == nil || time.Since(*since) < recheckEvery {
		return
	}
	if won := c.silentSince.CompareAndSwap(since, new(time.Now())); !won {
		return
	}
	copied := query.Copy()
	go diag.Safely("checking a silent resolver", func() {
		_, _ = c.attempt(context.Background(), time.Now().Add(exchangeTimeout), copied)
	})
}
