package doctor

import (
	"context"
	"fmt"
)

// NoteFailedReload has the doctor report a failed reload until one succeeds. The cause is
// nil if it is not known, as when another plugin has refused the Corefile.
func (d *Doctor) NoteFailedReload(cause error) {
	f := unloadable("The last reload failed, so the server still runs the Corefile as it was before. If it is restarted now, it may not start, and DNS would end.", cause)
	d.failedReload.Store(&f)
}

// WatchCorefile gives the doctor a function that reads the Corefile's syntax anew.
func (d *Doctor) WatchCorefile(parse func() error) { d.parseCorefile.Store(&parse) }

// checkReload also reads the Corefile, since CoreDNS tells no plugin when it gives up a
// reload because that file is missing or, in the plugin reload, is not well formed.
func (e *exam) checkReload(context.Context) []Finding {
	if f := e.failedReload.Load(); f != nil {
		return []Finding{*f}
	}
	if parse := e.parseCorefile.Load(); parse != nil {
		if err := (*parse)(); err != nil {
			return []Finding{unloadable("The Corefile cannot be read as it is now, so a reload fails. If the server is restarted, it may not start, and DNS would end.", err)}
		}
	}
	return nil
}

func unloadable(detail string, cause error) Finding {
	f := fault(detail, "Run `portalset check -conf FILE` on the Corefile, and mend what it names. Then reload.")
	if cause != nil {
		f.forAdmin = fmt.Sprintf("The error was: %v.", cause) // it may quote any word of the Corefile
	}
	return f
}
