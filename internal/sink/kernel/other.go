//go:build !linux

package kernel

import (
	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
)

const needsLinux = "package config lets a kernel sink through only on Linux"

// NewNFTables is never called on this system.
func NewNFTables(corefile.NFTables) sink.Target { panic(needsLinux) }

// NewIPSet is never called on this system.
func NewIPSet(corefile.IPSet) sink.Target { panic(needsLinux) }

// NewRoute is never called on this system.
func NewRoute(corefile.Route) sink.Target { panic(needsLinux) }
