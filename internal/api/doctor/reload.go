package doctor

import (
	"context"
	"fmt"
)

// NoteFailedReload has the doctor report a failed reload until one succeeds. The cause is
// nil if it is not known, as when another plugin has refused the Corefile.
func (d *Doctor) NoteFailedReload(cause error) {
	f := fault("The last reload failed, so the server still runs the Corefile as it was before. If it is restarted now, it may not start, and DNS would end.",
		"Run `portalset check -conf FILE` on the Corefile, and mend what it names; the log has the error too. Then reload.")
	if cause != nil {
		f.forAdmin = fmt.Sprintf("The error was: %v.", cause) // it may quote any word of the Corefile
	}
	d.failedReload.Store(&f)
}

func (e *exam) checkReload(context.Context) []Finding {
	if f := e.failedReload.Load(); f != nil {
		return []Finding{*f}
	}
	return nil
}
