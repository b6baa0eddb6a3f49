//go:build !unix

package api

import "math"

func descriptorLimit() int64 { return math.MaxInt32 }
