package source

import (
	"bufio"
	"bytes"
	"compress/gzip"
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
	"time"

	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/internal/sys/textfile"
	"github.com/portalset/portalset/internal/sys/webclient"
)

const downloadTimeout = 10 * time.Minute

// download is a good copy of a list from a URL. A document is the list itself, which
// is named mainDocument, or a list that it includes, under the included name.
type download struct {
	content   *listfile.Content
	documents map[string]validators
}

const mainDocument = "."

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

// fetchList downloads a list and its includes. It returns nil and no error if they are
// the same as in old.
func fetchList(ctx context.Context, location string, old *download) (fresh *download, bodies map[string][]byte, err error) {
	bodies, documents := map[string][]byte{}, map[string]validators{}
	if old != nil {
		for name, cached := range old.documents {
			body, got, err := get(ctx, documentURL(location, name), cached)
			if err != nil && name == mainDocument {
				return nil, nil, err
			}
			// A failed include is not an error yet, because the list may have dropped
			// it.
			documents[name] = got
			if body != nil {
				bodies[name] = body
			}
		}
		if maps.EqualFunc(documents, old.documents, func(a, b validators) bool { return a.Digest == b.Digest }) {
			return nil, nil, nil
		}
	}
	fresh = &download{documents: map[string]validators{}}
	fresh.content, err = parseDocuments(location, func(name string) (body []byte, err error) {
		if bodies[name] == nil {
			bodies[name], documents[name], err = get(ctx, documentURL(location, name), validators{})
		}
		fresh.documents[name] = documents[name]
		return bodies[name], err
	})
	if err != nil {
		return nil, nil, err
	}
	return fresh, bodies, nil
}

func parseDocuments(location string, open func(name string) ([]byte, error)) (*listfile.Content, error) {
	data, err := open(mainDocument)
	if err != nil {
		return nil, err
	}
	content, err := listfile.Parse(label(location), data, func(_, name string) (string, []byte, error) {
		data, err := open(name)
		return label(documentURL(location, name)), data, err
	})
	switch {
	case err != nil:
	case content.Entries == 0:
		err = fmt.Errorf("%s: the download has no entries", label(location))
	// An error page often shows the visitor's address, which would count as an entry.
	case len(content.Warnings) > content.Entries || isErrorReport(data):
		err = fmt.Errorf("%s: the download is a message, and not a list", label(location))
	}
	return content, err
}

// isErrorReport reports whether data is a short JSON object with an error in it.
func isErrorReport(data []byte) bool {
	const longest = 4 << 10
	var report struct{ Error, Errors any }
	if len(data) > longest || json.Unmarshal(data, &report) != nil {
		return false
	}
	return slices.ContainsFunc([]any{report.Error, report.Errors}, func(v any) bool {
		return !slices.Contains([]string{"<nil>", "false", "0", "", "[]"}, fmt.Sprint(v))
	})
}

// withoutSecondGzip removes the outer layer of gzip from a gzip file that the server
// compressed again, because the list reader unpacks only one layer.
func withoutSecondGzip(body []byte) ([]byte, error) {
	outer, err := gzip.NewReader(bytes.NewReader(body))
	if err != nil {
		return body, nil
	}
	inner := bufio.NewReader(outer)
	if magic, _ := inner.Peek(2); string(magic) != "\x1f\x8b" {
		return body, nil
	}
	return readBody(inner)
}

// get downloads one document. It returns no body if the server says that the copy
// described by cached is still current.
func get(ctx context.Context, location string, cached validators) (body []byte, got validators, err error) {
	defer func() {
		if err != nil {
			body, got, err = nil, validators{}, fmt.Errorf("%s: %w", label(location), err)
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
	if body, err = readBody(response.Body); errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the download was cut off")
	}
	if err == nil {
		body, err = withoutSecondGzip(body)
	}
	return body, validators{response.Header.Get("ETag"), response.Header.Get("Last-Modified"), fmt.Sprintf("%x", sha256.Sum256(body))}, err
}
