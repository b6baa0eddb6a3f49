// Package wireguard reads where a WireGuard device sends its encrypted packets.
package wireguard
