// Package rtnl reads Linux's network devices, and reads and writes its routes
// and routing rules.
package rtnl
