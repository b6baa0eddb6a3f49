//go:build !nobgp

package bgp

import (
	"reflect"

	"github.com/osrg/gobgp/v4/pkg/apiutil"

	"github.com/portalset/portalset/internal/sys/diag"
)

// releaseIDs works round a leak in gobgp 4.12. Its table keeps a prefix for as long as a
// path's ID is taken, and frees an ID only at a withdrawal that is marked as dropped.
// DeletePath does not mark it, so each withdrawn route would stay in memory for good.
//
// Just before DeletePath, we therefore drop each path from the table and put it back,
// which takes no new ID and tells no peer. gobgp does not export its table, so this
// needs reflection. With a gobgp whose inside differs, it warns once and does nothing.
func (s *speaker) releaseIDs(paths []*apiutil.Path) {
	if s.cannotRelease {
		return
	}
	defer func() {
		if cause := recover(); cause != nil {
			s.cannotRelease = true
			diag.Log.Warningf("bgp: this version of gobgp may keep withdrawn routes in memory (%v)", cause)
		}
	}()
	field := reflect.ValueOf(s.server).Elem().FieldByName("globalRib")
	tables := reflect.NewAt(field.Type().Elem(), field.UnsafePointer())
	// The names must be constants, or the linker keeps every method of the program.
	getTable, update := tables.MethodByName("GetTable"), tables.MethodByName("Update")
	for _, path := range paths {
		destination := call(call(getTable, path.Family).MethodByName("GetDestination"), path.Nlri)
		if destination.IsNil() {
			continue
		}
		for _, known := range call(destination.MethodByName("GetAllKnownPathList")).Seq2() {
			withdrawal := call(known.MethodByName("Clone"), true)
			call(withdrawal.MethodByName("SetDropped"), true)
			call(update, withdrawal.Interface())
			call(update, known.Interface())
		}
	}
}

// call returns the first result of a method, if it has any.
func call(method reflect.Value, arguments ...any) reflect.Value {
	var values []reflect.Value
	for _, argument := range arguments {
		values = append(values, reflect.ValueOf(argument))
	}
	return append(method.Call(values), reflect.Value{})[0]
}
