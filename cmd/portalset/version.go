package main

import (
	"runtime/debug"
	"strings"

	"github.com/coredns/coredns/coremain"
)

// nameOwnVersion fills the last field of CoreDNS's banner, which -version prints too.
// packaging/dist sets it when it links; otherwise the go command knows the version.
func nameOwnVersion() {
	if coremain.GitCommit != "" {
		return
	}
	version := "devel"
	if info, known := debug.ReadBuildInfo(); known && strings.HasPrefix(info.Main.Version, "v") {
		version = info.Main.Version[1:]
	}
	coremain.GitCommit = "portalset-" + version
}
