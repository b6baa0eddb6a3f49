package listfile

import (
	"math/bits"
	"net/netip"
)

// readPlain is readLines with a short cut for the clean IPv4 lines that make up
// most of the largest lists.
func (r *reader) readPlain() error {
	read := r.plainLine
	if !r.wanted {
		return r.readLines(read)
	}
	return r.readBlocks(func(block string) (err error) {
		for block != "" && err == nil {
			address, prefixBits, length := scanIPv4Line(block)
			if length == 0 {
				block, err = r.readLine(block, read)
				continue
			}
			addr := netip.AddrFrom4([4]byte{byte(address >> 24), byte(address >> 16), byte(address >> 8), byte(address)})
			if prefixBits == 32 {
				r.entries.AddHost(addr)
			} else {
				r.entries.AddPrefix(netip.PrefixFrom(addr, prefixBits).Masked(), false)
			}
			r.count++
			r.line++
			block = block[length:]
		}
		return err
	})
}

// scanIPv4Line reads "A.B.C.D\n" or "A.B.C.D/N\n" at the start of text. For
// anything else the length is 0.
func scanIPv4Line(text string) (address uint32, prefixBits, length int) {
	if len(text) < len("255.255.255.255/255\n") {
		return 0, 0, 0
	}
	for octet := range 4 {
		value, end := scanNumber(text, length)
		if value > 255 || octet < 3 && text[end] != '.' {
			return 0, 0, 0
		}
		address, length = address<<8|value, end+1
	}
	size := uint32(32)
	if text[length-1] == '/' {
		size, length = scanNumber(text, length)
		length++
	}
	if size > 32 || text[length-1] != '\n' {
		return 0, 0, 0
	}
	return address, int(size), length
}

// leastOfLength is the smallest value for each count of digits. It rules out leading
// zeros, and a number with no digit.
var leastOfLength = [4]uint32{1, 0, 10, 100}

// scanNumber reads up to three digits, and returns a value above 255 if they are not a
// valid number. It tests four bytes at once, since the processor would mispredict a
// branch for each digit.
func scanNumber(text string, i int) (value uint32, end int) {
	four := text[i : i+4]
	word := (uint32(four[0]) | uint32(four[1])<<8 | uint32(four[2])<<16 | uint32(four[3])<<24) ^ 0x30303030
	aboveNine := (word | (word + 0x06060606)) & 0xf0f0f0f0
	length := bits.TrailingZeros32(aboveNine|1<<31) / 8 & 3
	word <<= 32 - 8*length // the last digit is now the top byte
	if value = word>>8&0xff*100 + word>>16&0xff*10 + word>>24; value < leastOfLength[length] {
		value = 256
	}
	return value, i + length
}
