//go:build nobgp

package corefile

const hasBGP = false
