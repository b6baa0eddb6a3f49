// Package web holds the page's files, which `make web` builds from the folder
// web, and the routers' recipes.
package web

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"html"
	"net/url"
	"strings"
	"sync"
)

// Index returns the page's HTML. It includes links to these portals' lists, for a
// browser that runs no script.
func Index(portals []string) []byte {
	var items []byte
	for _, name := range portals {
		items = fmt.Appendf(items, `<li><a href="lists/%s">%s</a>`, html.EscapeString(url.PathEscape(name)), html.EscapeString(name))
	}
	page, _ := built.ReadFile("built/index.html") // missing only if not Enabled
	return bytes.Replace(page, []byte("<!--portals-->"), items, 1)
}

// Asset is a script, style sheet or icon of the page. It holds none of the server's
// data.
type Asset struct {
	ContentType, ETag string
	Body, Gzip        []byte
}

var assets = map[string]func() Asset{
	"/page/app.js":   lazyAsset("app.js", "text/javascript; charset=utf-8"),
	"/page/app.css":  lazyAsset("app.css", "text/css; charset=utf-8"),
	"/page/icon.svg": lazyAsset("icon.svg", "image/svg+xml"),
}

// AssetAt returns the asset that is served at a path.
func AssetAt(path string) (Asset, bool) {
	if load, found := assets[path]; found && Enabled {
		return load(), true
	}
	return Asset{}, false
}

func lazyAsset(name, contentType string) func() Asset {
	return sync.OnceValue(func() Asset {
		body, _ := built.ReadFile("built/" + name)
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, _ = w.Write(body) // writing to a buffer cannot fail
		_ = w.Close()
		digest := sha256.Sum256(body)
		return Asset{contentType, fmt.Sprintf(`W/"%x"`, digest[:16]), body, packed.Bytes()}
	})
}

// Recipe is a page of docs/routers.
type Recipe struct {
	Name     string `json:"name"`
	Markdown string `json:"markdown"`
}

// Recipes returns all recipes, sorted by name.
func Recipes() (all []Recipe) {
	files, _ := recipes.ReadDir(".") // reading embedded files cannot fail
	for _, file := range files {
		text, _ := recipes.ReadFile(file.Name())
		all = append(all, Recipe{strings.TrimSuffix(file.Name(), ".md"), string(text)})
	}
	return all
}
