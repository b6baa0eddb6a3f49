package report

import (
	"context"
	"net/netip"
	"time"

	"github.com/portalset/portalset/internal/steer"
)

// countingTime bounds the reading of the kernel's connections.
const countingTime = 3 * time.Second

// Connections says which ways a client's open connections to the subject have taken.
type Connections struct {
	Checked bool   `json:"checked"`
	Reason  string `json:"reason"` // why they were not checked
	// ByExit counts those that have had a reply. One that no rule took is under "direct".
	ByExit     map[string]int `json:"by_exit"`
	Unanswered map[string]int `json:"unanswered"`
}

// LeaveConnections says that the connections were not checked, and why.
func (r *Explanation) LeaveConnections(reason string) {
	r.Connections = &Connections{Reason: reason, ByExit: map[string]int{}, Unanswered: map[string]int{}}
}

// CountConnections adds the client's connections. It must follow [Explanation.FindWays].
func (r *Explanation) CountConnections(ctx context.Context, steering *steer.Steering, client netip.Addr) {
	ofName := map[netip.Addr]bool{}
	if r.Subject.Kind == KindName {
		for _, host := range r.addresses() {
			if m := r.mappings[host.Addr()]; m != nil { // other sites may share the real address
				ofName[m.Pool] = true
			} else {
				ofName[host.Addr()] = true
			}
		}
		if len(ofName) == 0 {
			r.LeaveConnections("no address of the name is known")
			return
		}
	}
	ctx, cancel := context.WithTimeout(ctx, countingTime)
	defer cancel()
	count, err := steering.CountConnections(ctx, client, func(dialled, translated netip.Addr) bool {
		return ofName[dialled] || ofName[translated] || r.Subject.contains(dialled)
	})
	if err != nil {
		r.LeaveConnections(err.Error())
		return
	}
	r.Connections = &Connections{Checked: true, ByExit: count.ByExit, Unanswered: count.Unanswered}
}
