package source

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/internal/sys/textfile"
	"github.com/portalset/portalset/internal/sys/webclient"
)

const downloadTimeout = 10 * time.Minute

// wanted says how to read a URL. It is downloaded once, however often it is named.
type wanted struct {
	location string
	lists    []corefile.Source // one for each pick
	catalog  *corefile.Catalog // nil unless the URL is one
	cfg      *corefile.Config
}

// String is the same for two values if they read a download alike.
func (w wanted) String() string {
	text := fmt.Sprintf("%q", corefile.Keys(w.lists))
	if w.catalog == nil {
		return text
	}
	text += fmt.Sprint(w.catalog.Take, w.cfg.AllowPrivate)
	for _, portal := range w.cfg.Portals {
		if portal.Take != 0 {
			text += fmt.Sprintf(" %q %d", portal.Name.Text, portal.Take)
		}
	}
	return text
}

// download is a good copy of a URL. A document is the list itself, which is named
// mainDocument, or a list that it includes, under the included name.
type download struct {
	lists     map[string]*listfile.Content // by key
	portals   []catalog.Portal
	warnings  []string
	documents map[string]validators
	readAs    string // the [wanted] that it was read for
}

const mainDocument = "."

// addTo may be called on a nil download.
func (d *download) addTo(in *Contents) {
	if d != nil {
		maps.Copy(in.Lists, d.lists)
	}
}

// read fills d from the documents that open gives.
func (d *download) read(w wanted, open opener) error {
	d.lists, d.readAs = map[string]*listfile.Content{}, w.String()
	if w.catalog != nil {
		if err := d.readCatalog(w, open); err != nil {
			return err
		}
	}
	for _, from := range w.lists {
		content, err := readList(from, open)
		if err != nil {
			return err
		}
		d.lists[from.Key()], d.warnings = content, append(d.warnings, content.Warnings...)
	}
	return nil
}

func (d *download) readCatalog(w wanted, open opener) error {
	input, err := open(mainDocument)
	if err != nil {
		return err
	}
	if d.portals, d.warnings, err = readArchive(label(w.location), input, choiceOf(w.cfg, *w.catalog)); err != nil {
		return err
	}
	return admitPortals(label(w.location), d.portals, w.cfg.AllowPrivate)
}

// validators tell whether a document has changed.
type validators struct {
	ETag         string `json:"etag,omitempty"`
	LastModified string `json:"last_modified,omitempty"`
	Digest       string `json:"sha256"` // for a server that ignores conditional requests
}

// label names a URL in logs and metrics. A password or query may be a secret, so a
// short digest replaces them.
func label(location string) string {
	u, err := url.Parse(location)
	if err == nil && u.User == nil && u.RawQuery == "" {
		return location
	}
	digest := sha256.Sum256([]byte(location))
	if err != nil {
		return fmt.Sprintf("invalid URL #%x", digest[:3])
	}
	u.User, u.RawQuery, u.Fragment = nil, "", fmt.Sprintf("%x", digest[:3])
	return u.String()
}

// documentURL returns the URL of an included list, which lies beside the main one.
func documentURL(location, name string) string {
	u, err := url.Parse(location)
	if err != nil || name == mainDocument {
		return location
	}
	u.Path, u.RawPath = path.Join(path.Dir(u.Path), name), ""
	return u.String()
}

// fetchList downloads a list and its includes into fetched. It returns nil and no error
// if they are the same as in old.
func fetchList(ctx context.Context, w wanted, old *download, fetched bodies) (fresh *download, err error) {
	location := w.location
	documents := map[string]validators{}
	fetch := func(name string, cached validators) error {
		b, got, err := get(ctx, documentURL(location, name), cached)
		documents[name] = got
		if b == nil {
			return err
		}
		return textfile.WithPath(label(location), fetched.add(name, b))
	}
	if old != nil && old.readAs == w.String() {
		for name, cached := range old.documents {
			// A failed include is not an error yet, because the list may have dropped
			// it.
			if err := fetch(name, cached); err != nil && (name == mainDocument || fetched[name] != nil) {
				return nil, err
			}
		}
		if maps.EqualFunc(documents, old.documents, func(a, b validators) bool { return a.Digest == b.Digest }) {
			return nil, nil
		}
	}
	fresh = &download{documents: map[string]validators{}}
	err = fresh.read(w, func(name string) (textfile.Input, error) {
		if fetched[name] == nil {
			if err := fetch(name, validators{}); err != nil {
				return nil, err
			}
		}
		fresh.documents[name] = documents[name]
		return fetched[name].open, nil
	})
	if err != nil {
		return nil, err
	}
	return fresh, nil
}

func readList(from corefile.Source, open opener) (*listfile.Content, error) {
	location := from.Text
	input, err := open(mainDocument)
	if err != nil {
		return nil, err
	}
	input = withoutSecondGzip(input)
	content, err := listfile.Read(label(location), input, func(_, name string) (string, textfile.Input, error) {
		input, err := open(name)
		if err == nil {
			input = withoutSecondGzip(input)
		}
		return label(documentURL(location, name)), input, err
	}, from.Pick...)
	switch {
	case err != nil:
	case content.Entries == 0:
		err = fmt.Errorf("%s: the download has no entries", label(location))
	// An error page often shows the visitor's address, which would count as an entry.
	case content.BadLines > content.Entries || isErrorReport(input):
		err = fmt.Errorf("%s: the download is a message, and not a list", label(location))
	}
	return content, err
}

// isErrorReport reports whether input is a short JSON object with an error in it.
func isErrorReport(input textfile.Input) bool {
	const longest = 4 << 10
	var report struct{ Error, Errors any }
	if data, err := input.Start(longest); err != nil || json.Unmarshal(data, &report) != nil {
		return false
	}
	return slices.ContainsFunc([]any{report.Error, report.Errors}, func(v any) bool {
		return !slices.Contains([]string{"<nil>", "false", "0", "", "[]"}, fmt.Sprint(v))
	})
}

// withoutSecondGzip removes the outer layer of gzip from a gzip file that the server
// compressed again, because the list reader unpacks only one layer.
func withoutSecondGzip(input textfile.Input) textfile.Input {
	// The list reader reports what is wrong with the input.
	if inner, err := listfile.Gunzipped(input); err == nil {
		if magic, _ := inner.Start(2); string(magic) == "\x1f\x8b" {
			return inner
		}
	}
	return input
}

// get downloads one document. It returns no body if the server says that the copy
// described by cached is still current.
func get(ctx context.Context, location string, cached validators) (b *body, got validators, err error) {
	defer func() {
		if err != nil {
			b, got, err = nil, validators{}, fmt.Errorf("%s: %w", label(location), err)
		}
	}()
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	// Setting Accept-Encoding stops net/http from unpacking the body, so the list
	// reader can limit the unpacked size.
	response, err := webclient.Get(ctx, location, map[string]string{
		"Accept-Encoding": "gzip", "If-None-Match": cached.ETag, "If-Modified-Since": cached.LastModified,
	})
	if err != nil {
		return nil, got, err
	}
	defer response.Body.Close()
	switch {
	case response.StatusCode == http.StatusNotModified && cached != validators{}:
		return nil, cached, nil
	case response.StatusCode != http.StatusOK:
		return nil, got, fmt.Errorf("the server answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	case response.ContentLength > textfile.MaxSize:
		return nil, got, textfile.ErrTooLarge
	}
	b, err = readBody(response.Body)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the download was cut off")
	}
	if err != nil {
		return nil, got, err
	}
	return b, validators{validator(response, "ETag"), validator(response, "Last-Modified"), b.digest}, nil
}

// validator leaves out a header that is too long to be kept for each document.
func validator(response *http.Response, header string) string {
	const longest = 1024
	if value := response.Header.Get(header); len(value) <= longest {
		return strings.Clone(value)
	}
	return ""
}
