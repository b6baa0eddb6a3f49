// Package rtnl reads Linux's network devices, and reads and writes its routes.
package rtnl
