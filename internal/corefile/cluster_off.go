//go:build nocluster

package corefile

const clusterBuilt = false
