//go:build !linux

package main

import "net/netip"

// These are asked only where one of our Linux packages is installed.

func rootOnlyEndpoints(string) []netip.Addr { return nil }

func canHoldStore(string) bool { return true }
