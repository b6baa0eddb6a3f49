// Package routers lies here because Go embeds only from a package's own folder.
package routers

import (
	"embed"

	"github.com/portalset/portalset/internal/api/web/recipes"
)

//go:embed *.md
var files embed.FS

func init() { recipes.Files = files }
