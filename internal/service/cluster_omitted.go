//go:build nocluster

package service

import (
	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/editor"
	"github.com/portalset/portalset/internal/sys/health"
)

// membership has nothing to do, since this build refuses the option "cluster".
type membership struct{}

func (membership) configure(*engine.Engine, *editor.Editor, *corefile.Config) {}
func (membership) health() health.Cluster                                     { return health.Cluster{} }
func (membership) close()                                                     {}
