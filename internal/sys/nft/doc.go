// Package nft speaks to Linux's nftables: it commits transactions, and reads and
// writes sets of addresses, chains and counters.
//
// A transaction is BeginTransaction, then any number of requests, then Commit.
// The methods of Set and Table write the requests, and Begin starts any other.
package nft
