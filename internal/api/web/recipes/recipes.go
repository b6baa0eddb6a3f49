// Package recipes passes the files of docs/routers to package web. It exists so that
// docs/routers, which is a public package, does not have to export them.
package recipes

import "embed"

// Files has one Markdown file for each router, once docs/routers is imported.
var Files embed.FS
