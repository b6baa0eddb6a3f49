//go:build nocluster

package corefile

const hasCluster = false
