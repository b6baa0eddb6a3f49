// Package recipes carries docs/routers to the web page, so that the package
// there need export nothing.
package recipes

import "embed"

// Files has one Markdown file for each router, once docs/routers is imported.
var Files embed.FS
