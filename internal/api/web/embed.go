//go:build !noweb

package web

import (
	"embed"

	_ "github.com/portalset/portalset/docs/routers" // fills routerdocs.Files
	routerdocs "github.com/portalset/portalset/internal/api/web/recipes"
)

// Enabled is false with the build tag noweb.
const Enabled = true

//go:embed built
var built embed.FS

var recipes = routerdocs.Files
