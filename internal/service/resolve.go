package service

import (
	"github.com/portalset/portalset/internal/query/resolve"
	"github.com/portalset/portalset/internal/sys/dnsclient"
)

// Resolvers returns the choices of resolvers that go with [Deployment.Engine], or
// nil if every name goes to the usual upstream.
func (d *Deployment) Resolvers() *resolve.Table {
	if d.Engine() == nil {
		return nil
	}
	return d.router.Table()
}

// exits tells the resolvers' router about steering.
type exits struct{}

func (exits) Steers() bool                     { return false }
func (exits) IsUp(string) bool                 { return false }
func (exits) Control(string) dnsclient.Control { return nil }
