package main

import (
	"archive/tar"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"path"
	"strings"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
)

// entry is a file, or a folder if its name ends in a slash.
type entry struct {
	name    string
	mode    int64
	content []byte
}

// export returns an OCI layout that also has Docker's manifest.json, as `docker save`
// writes it. So one file serves Docker, Podman, RouterOS and the OCI tools.
func export(image v1.Image) ([]byte, error) {
	index, indexErr := mutate.AppendManifests(empty.Index, mutate.IndexAddendum{Add: image, Descriptor: v1.Descriptor{Annotations: map[string]string{
		"org.opencontainers.image.ref.name": "latest",
		"io.containerd.image.name":          "docker.io/library/portalset:latest", // how Docker spells a local image's name
	}}}).RawManifest()
	manifest, manifestErr := image.RawManifest()
	config, configErr := image.RawConfigFile()
	files, filesErr := onlyLayer(image)
	if err := errors.Join(indexErr, manifestErr, configErr, filesErr); err != nil {
		return nil, err
	}
	configBlob, filesBlob := blob(config), blob(files)
	forDocker, err := json.Marshal(tarball.Manifest{{Config: configBlob.name, RepoTags: []string{"portalset:latest"}, Layers: []string{filesBlob.name}}})
	if err != nil {
		return nil, err
	}
	return tarOf(blob(manifest), configBlob, filesBlob,
		entry{"index.json", 0o644, index},
		entry{"manifest.json", 0o644, forDocker},
		entry{"oci-layout", 0o644, []byte(`{"imageLayoutVersion":"1.0.0"}`)})
}

func onlyLayer(image v1.Image) ([]byte, error) {
	layers, err := image.Layers()
	if err != nil {
		return nil, err
	}
	content, err := layers[0].Uncompressed()
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(content)
}

func blob(content []byte) entry {
	digest, _, _ := v1.SHA256(bytes.NewReader(content)) // reading from memory cannot fail
	return entry{path.Join("blobs", digest.Algorithm, digest.Hex), 0o644, content}
}

// tarOf adds the folders above each entry. Root owns everything.
func tarOf(entries ...entry) ([]byte, error) {
	var all []entry
	added := map[string]bool{}
	for _, e := range entries {
		for i, c := range strings.TrimSuffix(e.name, "/") {
			if folder := e.name[:i+1]; c == '/' && !added[folder] {
				all, added[folder] = append(all, entry{folder, 0o755, nil}), true
			}
		}
		all = append(all, e)
	}
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	for _, e := range all {
		if err := w.WriteHeader(&tar.Header{Name: e.name, Mode: e.mode, Size: int64(len(e.content)), ModTime: created()}); err != nil {
			return nil, err
		}
		if _, err := w.Write(e.content); err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return archive.Bytes(), err
}
