// Package wake lets one goroutine ask another for work, without waiting for it.
package wake

// Up sends on a channel with room for one value, unless a value is there already or the
// channel is nil. So any number of calls that come close together wake its reader once.
func Up(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
