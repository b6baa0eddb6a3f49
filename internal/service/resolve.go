package service

import "github.com/portalset/portalset/internal/query/resolve"

// Resolvers returns the choices of resolvers that go with [Deployment.Engine], or
// nil if every name goes to the usual upstream.
func (d *Deployment) Resolvers() *resolve.Table { return d.router.Table() }
