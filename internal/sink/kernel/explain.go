//go:build linux

package kernel

import (
	"errors"
	"fmt"
	"syscall"
)

// Explain adds the remedy to a refusal for lack of rights. Any other error, and
// nil, is returned as it is.
func Explain(err error) error {
	if errors.Is(err, syscall.EPERM) {
		return fmt.Errorf("%w: the server needs the capability CAP_NET_ADMIN", err)
	}
	return err
}
