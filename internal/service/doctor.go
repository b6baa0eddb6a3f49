package service

import "github.com/portalset/portalset/internal/query/probe"

// NoteProbe records how far a query for one of the doctor's names has come. It may be
// called once [Deployment.Engine] has returned an engine.
func (d *Deployment) NoteProbe(name string, reached probe.State) { d.doctor.NoteProbe(name, reached) }

// WatchCorefile is [doctor.Doctor.WatchCorefile]. It may be called after the commit.
func (d *Deployment) WatchCorefile(parse func() error) { d.doctor.WatchCorefile(parse) }
