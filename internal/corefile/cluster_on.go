//go:build !nocluster

package corefile

const clusterBuilt = true
