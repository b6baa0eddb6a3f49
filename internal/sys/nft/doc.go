// Package nft speaks to Linux's nftables: it commits transactions, and reads and
// writes sets of addresses.
//
// A transaction is BeginTransaction, then any number of requests, then Commit.
// The methods of Set write the requests about a set, and Begin starts any other.
package nft
