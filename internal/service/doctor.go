package service

import "github.com/portalset/portalset/internal/query/probe"

// NoteProbe records how far a query for one of the doctor's names has come. It may be
// called once [Deployment.Engine] has returned an engine.
func (d *Deployment) NoteProbe(name string, reached probe.State) { d.doctor.NoteProbe(name, reached) }
