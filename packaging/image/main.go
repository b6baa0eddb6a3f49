// Command image writes portalset's container image as one tar file. It needs no daemon
// and no base image. It is a module of its own, so that its libraries stay out of the
// product's go.mod.
package main

import (
	"encoding/pem"
	"flag"
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/static"
	"github.com/google/go-containerregistry/pkg/v1/types"
	"golang.org/x/crypto/x509roots/fallback/bundle"
)

var (
	binaryPath  = flag.String("binary", "", "the static binary")
	noticesPath = flag.String("notices", "", "the licences")
	arch        = flag.String("arch", "", "amd64, arm64 or armv7")
	version     = flag.String("version", "", "portalset's version")
	seconds     = flag.Int64("time", 0, "the image's time, in Unix seconds")
	output      = flag.String("o", "", "the file to write")
)

const certificatesNotice = `
======== /etc/ssl/certs/ca-certificates.crt

Mozilla's root certificates, under the Mozilla Public License 2.0 (https://mozilla.org/MPL/2.0/).
`

func main() {
	flag.Parse()
	log.SetFlags(0)
	if err := run(); err != nil {
		log.Fatal("image: ", err)
	}
}

func run() error {
	files, err := rootFiles()
	if err != nil {
		return err
	}
	image, err := newImage(files)
	if err != nil {
		return err
	}
	archive, err := export(image)
	if err != nil {
		return err
	}
	return os.WriteFile(*output, archive, 0o644)
}

func rootFiles() ([]byte, error) {
	binary, err := os.ReadFile(*binaryPath)
	if err != nil {
		return nil, err
	}
	notices, err := os.ReadFile(*noticesPath)
	if err != nil {
		return nil, err
	}
	return tarOf(
		entry{"data/", 0o755, nil},
		entry{"etc/ssl/certs/ca-certificates.crt", 0o644, certificates()},
		entry{"tmp/", 0o1777, nil}, // a large download waits here
		entry{"usr/bin/portalset", 0o755, binary},
		entry{"usr/share/doc/portalset/NOTICES", 0o644, append(notices, certificatesNotice...)},
	)
}

// certificates leaves out the roots that are trusted only in part, since PEM cannot say so.
func certificates() (text []byte) {
	for root := range bundle.Roots() {
		if root.Constraint == nil {
			text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: root.Certificate})...)
		}
	}
	return text
}

func newImage(files []byte) (v1.Image, error) {
	config := &v1.ConfigFile{
		OS: "linux", Architecture: *arch, Created: v1.Time{Time: created()}, RootFS: v1.RootFS{Type: "layers"},
		Config: v1.Config{
			Entrypoint: []string{"/usr/bin/portalset"}, Cmd: []string{"-conf", "Corefile"}, WorkingDir: "/data",
			Env:          []string{"PATH=/usr/bin", "PORTALSET_IMAGE=1"},
			ExposedPorts: map[string]struct{}{"53/udp": {}, "53/tcp": {}, "8053/tcp": {}},
			Labels: map[string]string{
				"org.opencontainers.image.version":  *version,
				"org.opencontainers.image.source":   "https://github.com/portalset/portalset",
				"org.opencontainers.image.licenses": "Apache-2.0",
			},
		},
	}
	if variant, isARM := strings.CutPrefix(*arch, "armv"); isARM {
		config.Architecture, config.Variant = "arm", "v"+variant
	}
	base := mutate.ConfigMediaType(mutate.MediaType(empty.Image, types.OCIManifestSchema1), types.OCIConfigJSON)
	image, err := mutate.ConfigFile(base, config)
	if err != nil {
		return nil, fmt.Errorf("configuring: %w", err)
	}
	// The layer is not compressed, as in the files of `docker save`, which RouterOS expects.
	return mutate.AppendLayers(image, static.NewLayer(files, types.OCIUncompressedLayer))
}

func created() time.Time { return time.Unix(*seconds, 0).UTC() }
