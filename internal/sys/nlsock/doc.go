// Package nlsock is the one way in which portalset speaks netlink to Linux.
// Packages nft, rtnl and conntrack build on it.
//
// The usual libraries allocate for each message, keep a whole dump in memory, or
// read it in small parts. Here a batch of requests costs two system calls and no
// allocation, and a dump passes through one large buffer.
package nlsock
