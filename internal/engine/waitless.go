package engine

import "time"

// Shortener is a [Delivery] whose wait can be made shorter.
type Shortener interface {
	// Shorten makes the option "hold" run out that much sooner.
	Shorten(by time.Duration)
}

// WaitLess is [Hold.Wait] for an answer that has already lost some time to the holds
// of other answers.
func (h Hold) WaitLess(lost time.Duration) {
	if delivery, is := h.delivery.(Shortener); is {
		delivery.Shorten(lost)
	}
	h.Wait()
}
