// Package nlsock is a Linux netlink socket for two jobs at which the usual
// libraries allocate for each message or keep a whole dump: requests that cost
// two system calls a batch, and dumps that pass through one buffer.
package nlsock
