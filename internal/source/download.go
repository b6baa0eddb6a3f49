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

// download is a good copy of a list. Its documents go by their include name,
// and the list itself is mainDocument.
type download struct {
	content   *listfile.Content
	documents map[string]validators
}

const mainDocument = "."

// validators tell whether a document has changed.
type validators struct {
	ETag         string `json:"etag,omitempty"`
	LastModified string `json:"last_modified,omitempty"`
	Digest       string `json:"sha256"` // for a server that ignores the others
}

// label names a URL in logs and metrics. Its password or query may be a secret,
// so a short digest stands for them.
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

// documentURL finds an included list beside the main one.
func documentURL(location, name string) string {
	u, err := url.Parse(location)
	if err != nil || name == mainDocument {
		return location
	}
	u.Path, u.RawPath = path.Join(path.Dir(u.Path), name), ""
	return u.String()
}

// fetchList returns nil, with no error, if no document differs from old's.
func fetchList(ctx context.Context, location string, old *download) (fresh *download, bodies map[string][]byte, err error) {
	bodies, documents := map[string][]byte{}, map[string]validators{}
	if old != nil {
		for name, had := range old.documents {
			body, got, err := get(ctx, documentURL(location, name), had)
			if err != nil && name == mainDocument {
				return nil, nil, err
			}
			// An include that fails may be one that the list no longer has.
			if documents[name] = got; body != nil {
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
	// An error page often shows the visitor's address.
	case len(content.Warnings) > content.Entries || isErrorReport(data):
		err = fmt.Errorf("%s: the download is a message, and not a list", label(location))
	}
	return content, err
}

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

// withoutSecondGzip undoes the transfer's gzip around a list that is itself a
// gzip file, since the reader takes one layer.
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

// get returns no body if the server says that had still holds.
func get(ctx context.Context, location string, had validators) (body []byte, got validators, err error) {
	defer func() {
		if err != nil {
			body, got, err = nil, validators{}, fmt.Errorf("%s: %w", label(location), err)
		}
	}()
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	// Asked for by name, gzip stays packed until the reader has checked its size.
	response, err := webclient.Get(ctx, location, map[string]string{
		"Accept-Encoding": "gzip", "If-None-Match": had.ETag, "If-Modified-Since": had.LastModified,
	})
	if err != nil {
		return nil, got, err
	}
	defer response.Body.Close()
	switch {
	case response.StatusCode == http.StatusNotModified && had != validators{}:
		return nil, had, nil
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
