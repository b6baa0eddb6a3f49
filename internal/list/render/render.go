// Package render writes lists in the formats that routers read. To add a format,
// write a file format_NAME.go that declares a [Format], and add a line to the table
// in formats.go. The helpers that formats share are in entries.go and usertext.go.
// A list can be larger than memory allows, so a format must not hold its whole body:
// see [Request.spill].
package render

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/list/shaping"
)

// Format is a way to write a list.
type Format struct {
	Data         []shaping.Data // the kinds that it can hold; the first is the default
	DataOptional bool           // if a request names no kind, it writes every field of each portal
	ContentType  string         // text/plain unless set
	Extension    string         // of a saved copy; txt unless set
	Attachment   string         // a file name that every answer carries
	Binary       bool           // no newline may be added at its end
	Dated        bool           // it writes the request's Time
	Wildcard     bool           // it implies the parameter "wildcard"

	// writesExceptions is true if it writes a list's Layers, and so gives its names exactly.
	writesExceptions bool
	// check refuses a request that the format cannot serve. It may be nil.
	check func(r Request) error
	// write appends the body to dst, less what it has spilled.
	write func(dst []byte, r Request) []byte
}

// Request is what to write. Every string but Data comes from a user, so a format
// must quote or clean it.
type Request struct {
	List *shaping.List
	Data shaping.Data
	Name string // what the script or file calls the list; never empty

	Template, Append string   // iplist's parameters
	Origin           string   // the request's scheme, host and port
	Sites            []string // the site parameters, as given

	// Time is for dates and serials. It is at least a second later for each new
	// content of a list.
	Time time.Time

	Tally *Tally // nil if nobody counts

	out *output
}

const binaryContentType = "application/octet-stream"

var (
	addressKinds = []shaping.Data{shaping.CIDR, shaping.CIDR4, shaping.CIDR6, shaping.IP4, shaping.IP6}
	everyKind    = append(slices.Clip(addressKinds), shaping.Domains)
)

// Names returns the names of all formats, sorted.
func Names() []string { return slices.Sorted(maps.Keys(formats)) }

// Find returns the format of that name.
func Find(name string) (Format, error) {
	format, found := formats[name]
	if !found {
		return Format{}, fmt.Errorf("there is no format %.100q; use one of %s", name, strings.Join(Names(), ", "))
	}
	format.ContentType, format.Extension = cmp.Or(format.ContentType, "text/plain"), cmp.Or(format.Extension, "txt")
	return format, nil
}

// Check says why the format cannot hold that kind of entry.
func (f Format) Check(data shaping.Data) error {
	if slices.Contains(f.Data, data) || data == "" && f.DataOptional {
		return nil
	}
	kinds := make([]string, len(f.Data))
	for i, data := range f.Data {
		kinds[i] = string(data)
	}
	return fmt.Errorf("for this format, data must be one of %s", strings.Join(kinds, ", "))
}

// Write writes the list, or says why the format cannot hold it.
func (f Format) Write(w io.Writer, r Request) error {
	err := f.Check(r.Data)
	if err == nil && f.check != nil {
		err = f.check(r)
	}
	if err != nil {
		return err
	}
	r.out = &output{w: w}
	r.flush(f.write(nil, r))
	return r.out.err
}
