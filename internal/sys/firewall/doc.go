// Package firewall reads the nftables rules of other programs, those of iptables-nft
// included, and works out what they would do with a packet. It sends no packet and
// changes nothing. Where a rule goes by something that it does not know, it says so.
package firewall
