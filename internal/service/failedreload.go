package service

// NoteRefusal keeps the reason why the plugin refuses a Corefile, for [FailReload].
// CoreDNS gives the error of a failed reload only to its log.
func NoteRefusal(cause error) {
	process.Lock()
	defer process.Unlock()
	process.refusal = cause
}

// FailReload releases what a failed reload had prepared, and has the doctor report it.
func FailReload() {
	process.Lock()
	defer process.Unlock()
	discardLocked()
	if process.service != nil {
		process.service.doctor.NoteFailedReload(process.refusal)
	}
	process.refusal = nil
}
