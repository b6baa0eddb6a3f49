package setbuilder

import "math/bits"

// amount counts addresses exactly, in units of 2^-32 so that a price can lie
// between two whole numbers. It has room for 2^31 lines at any price.
type amount struct{ high, middle, low uint64 }

const fractionBits = 32

func powerOfTwo(exponent int) amount {
	switch word := uint64(1) << (exponent % 64); exponent / 64 {
	case 0:
		return amount{low: word}
	case 1:
		return amount{middle: word}
	default:
		return amount{high: word}
	}
}

func (a amount) plus(b amount) amount {
	low, carry := bits.Add64(a.low, b.low, 0)
	middle, carry := bits.Add64(a.middle, b.middle, carry)
	return amount{a.high + b.high + carry, middle, low}
}

// minus returns a - b. b must not be greater than a.
func (a amount) minus(b amount) amount {
	low, borrow := bits.Sub64(a.low, b.low, 0)
	middle, borrow := bits.Sub64(a.middle, b.middle, borrow)
	return amount{a.high - b.high - borrow, middle, low}
}

func (a amount) less(b amount) bool {
	_, borrow := bits.Sub64(a.low, b.low, 0)
	_, borrow = bits.Sub64(a.middle, b.middle, borrow)
	_, borrow = bits.Sub64(a.high, b.high, borrow)
	return borrow != 0
}

func (a amount) times(n int) amount {
	lowCarry, low := bits.Mul64(a.low, uint64(n))
	middleCarry, middle := bits.Mul64(a.middle, uint64(n))
	middle, carry := bits.Add64(middle, lowCarry, 0)
	return amount{a.high*uint64(n) + middleCarry + carry, middle, low}
}

// shifted divides by 2^n, for n below 64.
func (a amount) shifted(n uint) amount {
	return amount{a.high >> n, a.middle>>n | a.high<<(64-n), a.low>>n | a.middle<<(64-n)}
}
