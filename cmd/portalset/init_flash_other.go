//go:build !linux

package main

// canHoldStore is asked only on OpenWrt.
func canHoldStore(string) bool { return true }
