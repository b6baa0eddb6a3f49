//go:build !nocluster

package service

import (
	"sync/atomic"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/cluster"
	"github.com/portalset/portalset/internal/state/editor"
	"github.com/portalset/portalset/internal/sys/health"
)

// membership is the service's place in a cluster, if it has one.
type membership struct {
	member atomic.Pointer[cluster.Member]
}

// configure joins or leaves the cluster. It keeps the connection if the settings are the same.
func (m *membership) configure(e *engine.Engine, edits *editor.Editor, cfg *corefile.Config) {
	var forgets string
	if cfg.Store.Text != "" {
		forgets = cfg.Store.Text + ".forgotten"
	}
	old := m.member.Load()
	if old != nil && old.Settings() == cfg.Cluster {
		old.KeepForgetsIn(forgets)
		return
	}
	m.close()
	if cfg.Cluster.URL != "" {
		m.member.Store(cluster.Join(e, edits, cfg.Cluster, forgets, old))
	}
}

func (m *membership) health() health.Cluster { return m.member.Load().Health() }

func (m *membership) close() {
	if old := m.member.Load(); old != nil {
		old.Close()
		m.member.Store(nil)
	}
}
