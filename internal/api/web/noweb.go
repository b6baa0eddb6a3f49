//go:build noweb

package web

import "embed"

// Enabled is false with the build tag noweb.
const Enabled = false

var built, recipes embed.FS
