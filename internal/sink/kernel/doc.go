// Package kernel holds what the sinks in the Linux kernel share.
package kernel
